"""The sections of `sunshed compare`, from the study's JSON."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from sunshed.report.study import Section
from sunshed.siting.supply import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Json = Mapping[str, Any]

_SHOWN_RANKS = 15
_CHARTED_SHARE = 0.98  # The dearest land would squash all the rest.


def compare_sections(data: Json, curves: list[Curve]) -> list[Section]:
    sections = [_parameters(data["parameters"])]
    if data["land"]:
        sections.append(_land(data["land"]))
    if data["supply"]:
        sections.append(_supply(data, curves))
    if data["sites"]:
        sections.append(_sites(data["sites"]))
    return sections


def _parameters(parameters: Json) -> Section:
    def written(value: object) -> str | None:
        if value is None:
            return None
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    rows = [[name, written(pair["a"]), written(pair["b"])] for name, pair in parameters.items()]
    return Section("Parameters that differ", header=("", "A", "B"), rows=rows or [["none", "", ""]])


def _land(land: Json) -> Section:
    by_name = {"Usable": land["usable_ha"]}
    by_name |= {f"Excluded: {name}": pair for name, pair in land["excluded_ha"].items()}
    rows = [
        [name, round(pair["a"]), round(pair["b"]), f"{round(pair['b'] - pair['a']):+,}"]
        for name, pair in by_name.items()
    ]
    return Section("Land, in hectares", header=("", "A", "B", "Change"), rows=rows)


def _supply(data: Json, curves: list[Curve]) -> Section:
    unit = data["lcoe_unit"] or "each run's own currency"
    return Section(
        "Supply curve",
        f"The LCOE up to which land must be taken for each capacity, in {unit}.",
        header=("MWp", "A", "B"),
        rows=[list(point.values()) for point in data["supply"]],
        drawing=partial(_draw_curves, curves, unit),
    )


def _draw_curves(curves: list[Curve], unit: str, figure: "Figure") -> None:
    axes = figure.subplots()
    for letter, curve in zip("AB", curves, strict=True):
        is_charted = curve.lcoe <= curve.lcoe_at(_CHARTED_SHARE * curve.total_mwp)
        label = f"{letter}: {curve.name}"
        axes.plot(curve.capacity_mwp[is_charted] / 1000, curve.lcoe[is_charted], label=label)
    axes.set(xlabel="Capacity, GWp", ylabel=f"LCOE, {unit}", xlim=(0, None))
    axes.legend()


def _sites(sites: Json) -> Section:
    rows = [
        [s["name"], s["rank_a"], s["rank_b"], s["lcoe_a"], s["lcoe_b"]] for s in sites["stayed"]
    ]
    rows += [[site["name"], site["rank"], None, site["lcoe"], None] for site in sites["gone"]]
    rows += [[site["name"], None, site["rank"], None, site["lcoe"]] for site in sites["new"]]

    def best_rank(row: list[Any]) -> int:
        return min(rank for rank in row[1:3] if rank)

    counts = {name: len(members) for name, members in sites.items()}
    return Section(
        "Sites, matched by place",
        "{stayed:,} stayed, {gone:,} are gone and {new:,} are new. ".format(**counts)
        + f"These are the best {_SHOWN_RANKS} of either run.",
        header=("", "Rank in A", "Rank in B", "LCOE in A", "LCOE in B"),
        rows=sorted((row for row in rows if best_rank(row) <= _SHOWN_RANKS), key=best_rank),
    )
