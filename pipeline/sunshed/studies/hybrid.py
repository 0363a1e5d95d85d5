"""`sunshed hybrid`: the cheapest turbines, panels and batteries that carry a load off the grid."""

from functools import partial
from typing import Any

from sunshed.formats import yaml_file
from sunshed.report import station_figures
from sunshed.report.study import Section, Study
from sunshed.station.hybrid import Counts, Problem
from sunshed.studies._hybrid_problem import problem_of as problem_of
from sunshed.studies.options import Hybrid

_TITLE = "Hybrid sizing"
_PARTS = ("turbines", "panels", "batteries")  # In the order of `Counts`.
_HEADER = ("Turbines", "Panels", "Batteries", "Cost", "Loss of load")
_NEAR_BATTERIES = 5  # The table shows systems with up to this many more or fewer than the optimum.

_Described = dict[str, float]  # A system's figures, in the order of _HEADER.


def study(options: Hybrid) -> Study:
    problem, notes, warnings = problem_of(yaml_file.load(options.config, "config/hybrid"))
    candidates = problem.cheapest_by_batteries()
    cost_curve = [_described(problem, counts) for counts in candidates]
    data: dict[str, object] = {
        "feasible": bool(candidates),
        "limit": problem.limit,
        "hours": len(problem.load_w),
        "optimum": None,
        "mean_w": {
            "turbine": problem.turbine_w.mean(),
            "panel": problem.panel_w.mean(),
            "load": problem.load_w.mean(),
        },
        "cost_curve": cost_curve,
    }
    if not candidates:
        largest = _described(problem, problem.most)
        data["largest"] = largest
        return Study(_TITLE, data, [_infeasible_section(problem, largest)], notes, warnings)

    best = min(candidates, key=problem.cost)
    data["optimum"] = _described(problem, best)
    at_limit = [
        part
        for part, count, most in zip(_PARTS, best, problem.most, strict=True)
        if count == most and most > 0
    ]
    if at_limit:
        warnings.append(
            f"The optimum uses all the {' and '.join(at_limit)} allowed; "
            "a higher 'most' may be cheaper."
        )
    sections = _sections(problem, best, cost_curve)
    if problem.years > 1:
        data["years"] = years = [_one_year(year, best) for year in problem.each_year()]
        sections.insert(1, _years_section(years))
    return Study(_TITLE, data, sections, notes, warnings)


def _one_year(year: Problem, overall_best: Counts) -> dict[str, Any]:
    """A year's own optimum, if it has one, and how the optimum of all years does in it."""
    own_best = min(year.cheapest_by_batteries(), key=year.cost, default=None)
    loss_of_load, _ = year.balance(overall_best)
    return {
        "optimum": _described(year, own_best) if own_best else None,
        "loss_of_load": loss_of_load,
    }


def _years_section(years: list[dict[str, Any]]) -> Section:
    optima = [year["optimum"] for year in years if year["optimum"]]
    ranges = [
        f"{min(each[part] for each in optima)} to {max(each[part] for each in optima)} {part}"
        for part in _PARTS
        if any(each[part] for each in optima)
    ]
    worst = max(year["loss_of_load"] for year in years)
    text = f"In its worst year, the system above leaves {worst:.1%} of the hours unserved."
    if ranges:
        text = f"Sized for one year alone, it would have {', and '.join(ranges)}. {text}"
    rows = []
    for number, year in enumerate(years, start=1):
        own = year["optimum"].values() if year["optimum"] else [None] * len(_HEADER)
        rows.append([number, *own, year["loss_of_load"]])
    header = ("Year", *_HEADER, "Loss of load of the system above")
    return Section("The cheapest for each synthetic year", text, header, rows)


def _described(problem: Problem, counts: Counts) -> _Described:
    loss_of_load, _ = problem.balance(counts)
    parts = dict(zip(_PARTS, counts, strict=True))
    return {**parts, "cost": problem.cost(counts), "loss_of_load": loss_of_load}


def _infeasible_section(problem: Problem, largest: _Described) -> Section:
    text = (
        f"Even the largest system allowed leaves {largest['loss_of_load']:.1%} of the hours "
        f"unserved, against a limit of {problem.limit:.1%}. "
        "Raise 'most', choose larger parts, or lower the load."
    )
    return Section("Nothing is feasible", text, header=_HEADER, rows=[list(largest.values())])


def _sections(problem: Problem, best: Counts, cost_curve: list[_Described]) -> list[Section]:
    optimum = _described(problem, best)
    _, stored_wh = problem.balance(best)
    near_optimum = [
        system
        for system in cost_curve
        if abs(system["batteries"] - optimum["batteries"]) <= _NEAR_BATTERIES
    ]
    return [
        Section(
            "The cheapest system",
            f"It leaves at most {problem.limit:.1%} of the hours unserved.",
            header=_HEADER,
            rows=[list(optimum.values())],
            drawing=partial(station_figures.charge, stored_wh),
        ),
        Section(
            "The cheapest for each number of batteries",
            header=_HEADER,
            rows=[list(system.values()) for system in near_optimum],
            drawing=partial(station_figures.costs, cost_curve, optimum),
        ),
    ]
