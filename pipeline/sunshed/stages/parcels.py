"""Rank parcels; without a cadastre, rank the stretches of suitable land."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import shapely
from affine import Affine
from pydantic import Field
from rasterio.features import shapes as polygons_of

from sunshed import ground
from sunshed.formats import vector
from sunshed.formats.mosaic import lonlat_outline
from sunshed.formats.region import to_lattice
from sunshed.grid import Array, Grid, Window
from sunshed.layers import Entry
from sunshed.stages._base import Results
from sunshed.stages._polygons import PolygonOperation, shown_rows
from sunshed.store.base import Store

_SHOWN = 20


class Parcels(PolygonOperation):
    rank_by: Literal["suitability", "energy_mwh", "pv_yield_kwh_kwp"] = Field(
        "suitability", description="suitability, energy_mwh or pv_yield_kwh_kwp"
    )
    min_site_ha: float = Field(10, gt=0, description="hectares, above 0")
    min_site_suitability: float = Field(50, ge=1, le=100, description="a score from 1 to 100")

    noun = "parcel"

    def finish(self, results: Results) -> dict[str, Any]:
        import pandas as pd

        if self.source is None:
            sites = self._sites(results)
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
        marks = to_lattice(shapely.point_on_surface(best.geometry.to_numpy()), grid, lonlat_outline(grid).centroid.x)
        return summary | {
            "ranked_by": self.rank_by,
            "warnings": warnings,
            "_rows": shown_rows(best),
            "_marks": shapely.get_coordinates(marks).tolist(),
        }

    def _sites(self, results: Results) -> Array:
        """Multipolygons in degrees, of pixels that join along a side, in an order that no block size changes."""
        grid, shared = results.area.grid, (results.store, results.entry("suitability"), self)
        found = list(results.map("Finding sites", _stretches, shared, results.blocks))
        joined = shapely.get_parts(shapely.disjoint_subset_union_all([piece for _, cut in found for piece in cut]))
        sites = np.array([*(site for whole, _ in found for site in whole), *self.large_enough(joined, grid)], object)
        sites = shapely.normalize(shapely.simplify(shapely.normalize(sites), 0))
        sites = shapely.segmentize(sites[np.lexsort([shapely.area(sites), *shapely.bounds(sites).T])], 64)
        in_degrees = shapely.transform(sites, lambda cols, rows: ground.to_lonlat(grid, cols, rows), interleaved=False)
        return vector.as_multipolygons(in_degrees)

    def large_enough(self, pieces: Array, grid: Grid) -> Array:
        frames = ground.frames(grid, *shapely.get_coordinates(shapely.centroid(pieces)).T)
        return pieces[shapely.area(pieces) / np.abs(np.linalg.det(frames[..., :2])) >= self.min_site_ha * 1e4]


def _stretches(shared: tuple[Store, Entry, Parcels], block: Window) -> tuple[Array, Array]:
    """A block's sites that are whole, and the pieces that reach its edge."""
    store, entry, options = shared
    good = store.read(entry, block)[0] >= options.min_site_suitability
    outlines = polygons_of(good.astype(np.uint8), good, transform=Affine.translation(block.col, block.row))
    pieces = np.array([shapely.geometry.shape(outline) for outline, _ in outlines], object)
    cut = (shapely.bounds(pieces) == [block.col, block.row, block.col_end, block.row_end]).any(axis=1)
    return options.large_enough(pieces[~cut], entry.grid), pieces[cut]


OPERATION = Parcels
