"""Measure any outline on a finished run's layers, as the run measures a parcel, and price it."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.finished.basis import Basis
from sunshed.finished.run import Run
from sunshed.geo.area import to_lattice, window_around
from sunshed.geo.grid import Window
from sunshed.geo.packed import unpacked
from sunshed.report.tables import Row
from sunshed.siting import summary
from sunshed.siting.costs import Costs
from sunshed.siting.coverage import Outlines
from sunshed.siting.project import Project, sum_ground_costs
from sunshed.siting.rules import USUAL_GCR

_MOST_AREA_PX = 25_000_000
_READ_PX = 1024  # The side of the windows in which an outline is read.
_LEAST_SHOWN_HA = 0.005


@dataclass(frozen=True)
class Measured:
    basis: Basis
    costs: Costs
    figures: Row  # The columns that a parcel would have, and the sums of `sum_ground_costs`.
    excluded_ha: dict[str, float]  # By reason, the largest first.

    @property
    def has_plant(self) -> bool:
        return self.figures["energy_mwh"] > 0

    def project(self, row: Row | None = None) -> Project:
        """Its price. If it is a listed `row`, that gives its routed line and its parcels."""
        figures = dict(self.figures)
        row = row or {}
        if "room_to_grow_ha" in row:  # It is a site or a group, whose line is routed.
            figures["connection_cost"] = row["connection_cost"]
        if "parcel_ids" in row:
            figures["parcels"] = row["parcels"]
        target_mwp = self.basis.target_mwp or figures["capacity_mwp"]
        return Project.of(self.costs, self.basis.system, target_mwp, figures)


def measure(
    run: Run, basis: Basis, shape_deg: shapely.Geometry, costs: Costs | None = None
) -> Measured:
    """`costs` replace the run's own."""
    costs = costs or basis.costs
    summariser = basis.summariser
    shapes_deg = unpacked(summary.with_short_edges(np.array([shape_deg])))
    shapes_px = to_lattice(shapes_deg, run.grid)

    sums = {name: np.zeros(1) for name in (*summariser.sum_names, "earthworks", "altitude_mwp")}
    for window in _windows_under(run, shapes_px.item()):
        layers = {kind: _read(run, basis, kind, window) for kind in summariser.kinds}
        for adder in (summariser.add_up, partial(sum_ground_costs, costs)):
            part = summary.sum_window(adder, Outlines.of(shapes_px), run.grid.at(window), layers)
            for name, values in part.items():
                sums[name] += values

    columns = {"area_ha": summary.area_ha(shapes_deg)} | summariser.figures(sums)
    columns |= {name: sums[name] for name in ("earthworks", "altitude_mwp")}
    figures: dict[str, Any] = {name: values.item() for name, values in columns.items()}
    excluded_ha = Counter[str]()
    for reason, hectares in summariser.excluded_ha(sums):
        excluded_ha[reason] += hectares.item()
    shown = {name: float(ha) for name, ha in excluded_ha.most_common() if ha >= _LEAST_SHOWN_HA}
    return Measured(basis, costs, figures, shown)


def _windows_under(run: Run, shape_px: shapely.Geometry) -> list[Window]:
    if not np.isfinite(shape_px.bounds).all():  # It lies beyond the maps' projection.
        return []
    window = run.grid.window.overlap(window_around(shape_px))
    if window is None:
        return []
    if window.pixels > _MOST_AREA_PX:
        raise InputError(
            f"That area spans over {_MOST_AREA_PX / 1e6:g} million pixels. "
            "Give a smaller one, or give it to a run as zones."
        )
    return list(window.split(_READ_PX))


def _read(run: Run, basis: Basis, kind: str, window: Window) -> Array:
    """A layer, or a stand-in for it. Without rules, all land is usable and holds fixed rows."""
    if kind in basis.layers:
        return run.store.read(basis.layers[kind], window)[0]
    if kind == "slope" and "pv_yield" in basis.layers:  # It has to be NaN off the maps.
        return 0 * _read(run, basis, "pv_yield", window)
    stand_ins = {"suitability": 100, "capacity_density": basis.rules.rows.mwp_ha(USUAL_GCR)}
    return np.full(window.shape, stand_ins.get(kind, 0), np.float32)
