"""`sunshed compare`: what differs between two runs. docs/reference/json.md has its keys."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from sunshed.finished import tables
from sunshed.finished.run import Run
from sunshed.geo.area import outline_of
from sunshed.report.compare_sections import compare_sections
from sunshed.report.study import Study
from sunshed.report.tables import json_rows, labels
from sunshed.siting import summary, supply
from sunshed.siting.coverage import Outlines
from sunshed.siting.supply import Curve
from sunshed.store.layers import BYTE_NODATA
from sunshed.store.opening import source_named
from sunshed.studies.options import Compare

_WITH_KEYS = {"costs": "lcoe", "rules": "suitability", "system": "pv_yield"}  # And their stages.
_READ_PX = 2048
_MOST_MATCHED_RANKS = 500
_LEAST_OVERLAP = 0.25  # Of the smaller outline, for two sites to be the same place.
_SUPPLY_SHARES = (0.001, 0.01, 0.1, 0.5, 0.9)  # Of the first run's capacity.


class _Land(NamedTuple):
    hectares: Counter[str]  # Of usable land, and for each reason of exclusion.
    curve: Curve | None


def study(options: Compare) -> Study:
    first = Run.open(source_named(options.first, options.schema_a))
    second = Run.open(source_named(options.second, options.schema_b))
    with closing(first.store), closing(second.store):
        lands = _land_of(first), _land_of(second)
        sites = _matched_sites(first, second)
    units = [
        run.basis().layers["lcoe"].layer.unit for run in (first, second) if run.basis().is_priced
    ]
    data = {
        "a": str(first.store),
        "b": str(second.store),
        "parameters": _differing(_settings(first), _settings(second)),
        "land": _land_figures(*lands),
        "lcoe_unit": units[0] if len(set(units)) == 1 else None,
        "supply": _supply_figures(*lands),
        "sites": sites,
    }
    warnings = []
    if first.grid != second.grid:
        warnings.append("The runs cover different regions or pixels, so their totals differ too.")
    if len(set(units)) > 1:
        warnings.append(f"Costs are in {units[0]} in A, and in {units[1]} in B.")
    if not (first.basis().has_rules and second.basis().has_rules):
        warnings.append("A run has no rules for land, so only parameters are compared.")
    elif len(units) < 2:
        warnings.append("A run has no costs, so there are no supply curves to compare.")
    curves = [land.curve for land in lands if land.curve]
    notes = {f"run {key.upper()}": str(data[key]) for key in "ab"}
    return Study("Two runs compared", data, compare_sections(data, curves), notes, warnings)


def _settings(run: Run) -> dict[str, object]:
    """Its parameters, and each key of its costs, rules and system, however that was given."""
    parameters = run.record.get("parameters", {})
    settings = {name: value for name, value in parameters.items() if "." not in name}
    settings["dag"] = run.record.get("dag")
    basis = run.basis()
    for name, operation in _WITH_KEYS.items():
        settings |= dict(_flattened(name, basis.options(operation).get(name, {})))
    return settings


def _flattened(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    else:
        yield name, value


def _differing(first: dict[str, object], second: dict[str, object]) -> dict[str, object]:
    return {
        name: {"a": first.get(name), "b": second.get(name)}
        for name in first | second
        if first.get(name) != second.get(name)
    }


def _land_of(run: Run) -> _Land:
    basis = run.basis()
    hectares = Counter[str]()
    if not basis.has_rules:
        return _Land(hectares, None)
    exclusion = basis.layers["exclusion"]
    lcoe_floor = basis.costs.lcoe_floor(basis.system)
    by_cost = np.zeros(supply.CLASS_COUNT)
    for window in exclusion.grid.window.split(_READ_PX):
        (codes,) = run.store.read(exclusion, window)
        pixel_ha = np.broadcast_to(summary.pixel_area_ha(exclusion.grid.at(window)), codes.shape)
        by_code = np.bincount(codes.ravel(), pixel_ha.ravel(), BYTE_NODATA + 1)
        for code, name in exclusion.layer.classes:
            hectares[name] += by_code[code]
        if basis.is_priced:
            kinds = ("lcoe", "capacity_density")
            layers = {kind: run.store.read(basis.layers[kind], window)[0] for kind in kinds}
            whole = Outlines.of(np.array([outline_of(window)])).coverage(window)
            by_cost += supply.sum_by_cost(lcoe_floor, whole, layers, pixel_ha)["capacity_mwp"][0]
    curve = supply.curve(run.name, {"capacity_mwp": by_cost}, lcoe_floor)
    return _Land(hectares, curve if curve.total_mwp else None)


def _land_figures(first: _Land, second: _Land) -> dict[str, Any] | None:
    if not (first.hectares and second.hectares):
        return None
    by_name = {
        name: {"a": first.hectares[name], "b": second.hectares[name]}
        for name in first.hectares + second.hectares
    }
    return {"usable_ha": by_name.pop("usable", {"a": 0.0, "b": 0.0}), "excluded_ha": by_name}


def _supply_figures(first: _Land, second: _Land) -> list[dict[str, object]] | None:
    """At a few capacities, the cost up to which each run must take land for it."""
    if not (first.curve and second.curve):
        return None
    capacities_mwp = [float(f"{share * first.curve.total_mwp:.2g}") for share in _SUPPLY_SHARES]
    return [
        {
            "capacity_mwp": mwp,
            "lcoe_a": first.curve.lcoe_at(mwp),
            "lcoe_b": second.curve.lcoe_at(mwp),
        }
        for mwp in capacities_mwp
    ]


def _best_rows(run: Run, name: str | None) -> pd.DataFrame:
    """The rank, name, cost and shape of the best rows of a ranked table."""
    if name is None:
        return pd.DataFrame(columns=["rank", "name", "lcoe", "geometry"])
    rows = tables.rows_with(run, name, "rank", list(range(1, _MOST_MATCHED_RANKS + 1)))
    rows = pd.DataFrame(rows[rows["usable_ha"] > 0]).sort_values("rank", ignore_index=True)
    own = tables.users_columns(run, name, rows)
    is_parcels = run.kind_of_rows(name) == "parcel"
    if is_parcels or "nearest_town" not in rows:
        rows["name"] = labels(rows[[tables.id_column(name), *own]])
    else:
        rows["name"] = "near " + rows["nearest_town"]
    if "lcoe" in own:  # The run has no costs, and this column is the user's.
        del rows["lcoe"]
    return rows.reindex(columns=["rank", "name", "lcoe", "geometry"])


def _matched_sites(first: Run, second: Run) -> dict[str, object] | None:
    """Each site is matched with at most one of the other run, the best overlaps first."""
    ranked = [
        [n for n, table in run.tables.items() if "ranked_by" in table] for run in (first, second)
    ]
    if not any(ranked):
        return None
    shared = [name for name in ranked[0] if name in ranked[1]]
    rows_a, rows_b = (
        _best_rows(run, next(iter(shared or names), None))
        for run, names in zip((first, second), ranked, strict=True)
    )
    shapes_a = rows_a.pop("geometry").to_numpy(object)
    shapes_b = rows_b.pop("geometry").to_numpy(object)
    in_a, in_b = shapely.STRtree(shapes_b).query(shapes_a, "intersects")
    smaller = np.minimum(shapely.area(shapes_a[in_a]), shapely.area(shapes_b[in_b]))
    overlaps = shapely.area(shapely.intersection(shapes_a[in_a], shapes_b[in_b])) / smaller
    partners: dict[int, int] = {}
    for pair in np.argsort(-overlaps):
        is_free = in_a[pair] not in partners and in_b[pair] not in partners.values()
        if is_free and overlaps[pair] >= _LEAST_OVERLAP:
            partners[in_a[pair]] = in_b[pair]

    sites_a = json_rows(rows_a)
    sites_b = json_rows(rows_b)
    stayed = [
        {
            "name": sites_a[a]["name"],
            **{f"{key}_a": sites_a[a][key] for key in ("rank", "lcoe")},
            **{f"{key}_b": sites_b[b][key] for key in ("rank", "lcoe")},
        }
        for a, b in sorted(partners.items())
    ]
    return {
        "stayed": stayed,
        "gone": [site for a, site in enumerate(sites_a) if a not in partners],
        "new": [site for b, site in enumerate(sites_b) if b not in partners.values()],
    }
