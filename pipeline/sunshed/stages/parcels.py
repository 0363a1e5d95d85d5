"""Rank parcels; without a cadastre, rank the stretches of suitable land."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.core.model import option
from sunshed.formats import vector
from sunshed.geo.area import to_lattice
from sunshed.geo.grid import Window
from sunshed.report.maps import shown_rows
from sunshed.siting.sites import joined_deg, stretches
from sunshed.stages._base import Results
from sunshed.stages._polygons import PolygonOperation
from sunshed.store.base import Store
from sunshed.store.layers import Entry

_SHOWN = 20


class Parcels(PolygonOperation):
    rank_by: Literal["suitability", "energy_mwh", "pv_yield_kwh_kwp"] = option("suitability", "What ranks parcels.")
    min_site_ha: float = option(10, "Without parcels, the smallest site.", "hectares, above 0", gt=0)
    min_site_suitability: float = option(50, "Without parcels, the least suitability of a site's pixels.", ge=1, le=100)

    noun = "parcel"

    def finish(self, results: Results) -> dict[str, Any]:
        if self.source is None:
            found = results.map(
                "Finding sites", _stretches, (results.store, results.entry("suitability"), self), results.blocks
            )
            sites = vector.as_multipolygons(joined_deg(list(found), results.area.grid, self.min_site_ha))
            none = ["No stretch of land is large and suitable enough for a site."] * (len(sites) == 0)
            results = replace(results, prepared=(pd.DataFrame(index=range(len(sites))), sites, none))
        frame, warnings = self.measure(results)
        order = np.lexsort(
            [-frame["energy_mwh"], -frame[self.rank_by].fillna(-1), frame["usable_ha"] <= 0, frame["mapped_ha"] <= 0]
        )
        frame = frame.iloc[order].reset_index(drop=True)
        frame.insert(1, "rank", pd.Series(np.arange(len(frame)) + 1, dtype="Int64").where(frame["mapped_ha"] > 0))
        title = "Parcels" if self.source else "Candidate sites"
        summary = self.write(results, frame, title, ["rank", "usable_ha", "capacity_mwp"])
        best, grid = frame[frame["usable_ha"] > 0].head(_SHOWN), results.area.grid
        marks = to_lattice(shapely.point_on_surface(best.geometry.to_numpy()), grid)
        return summary | {
            "ranked_by": self.rank_by,
            "warnings": warnings,
            "_rows": shown_rows(best),
            "_marks": shapely.get_coordinates(marks).tolist(),
        }


def _stretches(shared: tuple[Store, Entry, Parcels], block: Window) -> tuple[Array, Array]:
    store, entry, options = shared
    good = store.read(entry, block)[0] >= options.min_site_suitability
    return stretches(good, entry.grid.at(block), options.min_site_ha)
