"""Lay out a run's grid from the DEM's files and the region, and find what is missing."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from sunshed.errors import InputError, OptionError
from sunshed.formats.hgt import Corner
from sunshed.geo import ground
from sunshed.geo.area import Area, lonlat_outline, on_lattice, outline_of, trimmed, window_around
from sunshed.geo.grid import Grid, Window
from sunshed.geo.ground import turn_px, window_on
from sunshed.inputs.dem.mosaic import Mosaic
from sunshed.inputs.dem.sources import Source

MOST_PIXELS = 40e9  # in the box around a region; Brazil at 1″ is 20e9
MOST_HALO_PX = 4000
HIGHEST_LATITUDE = 84.0


@dataclass(frozen=True)
class Layout:
    area: Area
    mosaic: Mosaic
    halo_px: tuple[int, int]
    missing_inside: list[Corner]  # land tiles
    missing_around: list[Corner]
    uncovered_share: float  # of the region


def lay_out(sources: list[Source], region: shapely.Geometry | None, reach_m: float, all_sea: bool) -> Layout:
    """`region` is in longitude and latitude. With `all_sea`, every absent tile is taken for sea."""
    central = [s for s in sources if region is None or _meet(lonlat_outline(s.grid), region)]
    if not central:
        raise off_the_dem(shapely.GeometryCollection([lonlat_outline(source.grid) for source in sources]))
    # The first file that fits, whatever the region, so that every region counts pixels alike.
    lattice = next(s.grid for s in sources if window_on(s.grid, central[0].grid))
    windows = [(source, window_on(lattice, source.grid)) for source in sources]
    placed, misfits = [(s, w) for s, w in windows if w], [s for s, w in windows if not w]
    if clash := next((s for s in misfits if s in central), None):
        raise _mismatch(central[0], clash)

    turn = turn_px(lattice)
    home = _brought_together([window for source, window in placed if source in central], turn)
    shape = shapely.union_all([outline_of(window) for window in home])
    if region is not None:
        shape = on_lattice(region, lattice.at(window_around(shape)))
    dem = Mosaic(lattice, tuple((s, replace(w, col=w.col + n)) for s, w in placed for n in {-turn, 0, turn}))
    footprint = shapely.union_all([outline_of(w) for _, w in dem.placed if shape.intersects(outline_of(w))])
    if trimmed(shape & footprint).area == 0:
        raise off_the_dem(lonlat_outline(central[0].grid))

    extent = window_around(trimmed(shape if dem.is_tiled else shape & footprint))
    halo = checked_halo(lattice.at(extent), reach_m)
    outer = extent.padded(*halo)
    if clash := next((s for s in misfits if _meet(lonlat_outline(s.grid), lonlat_outline(lattice.at(outer)))), None):
        raise _mismatch(central[0], clash)

    def near(window: Window) -> bool:
        return bool(shape.intersects(outline_of(window.padded(*halo))))

    shapely.prepare(shape)
    absent = {corner: dem.degree_window(corner) for corner in dem.absent_tiles(outer)}
    sea = [c for c, window in absent.items() if near(window) and (all_sea or dem.is_open_sea(c))]
    land = [c for c, window in absent.items() if c not in sea and (near(window) or extent.contains(window))]
    known = shapely.union_all([footprint, *(outline_of(absent[corner]) for corner in sea)])
    mapped = trimmed(shape & known)
    hole = (shape if region is not None else outline_of(extent)) - known
    inside = [c for c in land if trimmed(hole & outline_of(absent[c].padded(-1, -1))).area > 0]
    # Tiles just beyond the margin count too: voids in the margin are filled from them.
    used = tuple((source, window) for source, window in dem.placed if near(window.padded(400, 400)))
    return Layout(
        Area(lattice.at(window_around(mapped)), mapped),
        Mosaic(lattice, used, sea=tuple(absent[corner] for corner in sea)),
        halo,
        inside,
        [corner for corner in land if corner not in inside],
        (shape - known).area / shape.area,
    )


def checked_halo(grid: Grid, reach_m: float) -> tuple[int, int]:
    if grid.window.pixels > MOST_PIXELS:
        raise OptionError("region", f"the area spans more than {MOST_PIXELS:,.0f} pixels. Give a smaller region.")
    _, south, _, north = lonlat_outline(grid).bounds
    if max(-south, north) > HIGHEST_LATITUDE:
        raise OptionError(
            "dem", f"it reaches past latitude {HIGHEST_LATITUDE:g}°. Check its CRS, or give a region that does not."
        )
    rows, cols = ground.reach_px(grid, reach_m)
    if max(rows, cols) > MOST_HALO_PX:
        fitting_km = 0.98 * reach_m / 1000 * MOST_HALO_PX / max(rows, cols)
        raise InputError(
            f"max_distance_km={reach_m / 1000:g} is {max(rows, cols):,} pixels of this DEM; the limit is "
            f"{MOST_HALO_PX:,}. Set it to {fitting_km:.2g} or less, or resample the DEM with gdalwarp."
        )
    if reach_m and reach_m < 1.5 * max(ground.pixel_size_m(grid)):
        raise InputError(f"max_distance_km={reach_m / 1000:g} does not reach the next pixel of this DEM. Raise it.")
    return rows + 2, cols + 2


def off_the_dem(dem_lonlat: shapely.Geometry) -> OptionError:
    extent = ",".join(f"{degrees:.3f}" for degrees in dem_lonlat.bounds)
    return OptionError("region", f"the region is off the DEM, which covers {extent} (W,S,E,N). Give one inside it.")


def _meet(a: shapely.Geometry, b: shapely.Geometry) -> bool:
    return any(b.intersects(shapely.affinity.translate(a, shift)) for shift in (0, -360, 360))


def _brought_together(windows: list[Window], turn: int) -> list[Window]:
    """Move tiles a turn of the globe where that closes a gap across the antimeridian."""
    cols = np.unique([window.col for window in windows])
    gaps = np.diff(cols, append=cols[0] + turn)
    if not turn or gaps[-1] == gaps.max():
        return windows
    return [replace(w, col=w.col + turn) if w.col <= cols[gaps.argmax()] else w for w in windows]


def _mismatch(first: Source, other: Source) -> InputError:
    def described(source: Source) -> str:
        step = abs(source.grid.lattice.a)
        size = f"{step * 3600:.4g}″" if ground.is_geographic(source.grid.crs) else f"{step:.6g} units"
        return f"{source.path} ({size}, {CRS(source.grid.crs).name})"

    return InputError(
        f"Mixed resolutions or grids: {described(first)} and {described(other)} do not share their pixels. "
        "Run them apart, or bring them onto one grid with gdalwarp."
    )
