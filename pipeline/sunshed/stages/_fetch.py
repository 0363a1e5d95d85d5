"""Complete a region's tiles from a mirror."""

from concurrent.futures import ThreadPoolExecutor

import shapely

from sunshed.errors import OptionError
from sunshed.formats import climatology, dem_files
from sunshed.formats.hgt import Corner
from sunshed.formats.mirror import Awaited, Mirror, corner_of, tiles_near
from sunshed.stages._base import Tracker

_AT_ONCE = 4


def completed(
    own: list[dem_files.Source], mirror: Mirror, region: shapely.Geometry, reach_m: float, track: Tracker | None
) -> tuple[list[dem_files.Source], list[Corner]]:
    """The user's sources, then the mirror's; and, without `track`, the land tiles that were left unfetched."""
    have = {corner_of(source) for source in own}
    if None in have:
        raise OptionError("fetch", "only a DEM of one-degree tiles can be completed. Leave out dem or fetch.")
    wanted = [corner for corner in tiles_near(region, reach_m) if corner not in have]
    lacking = [corner for corner in wanted if not mirror.is_settled(corner)]
    awaited = [] if track else [corner for corner in lacking if climatology.has_land(*corner)]
    if track and lacking:
        pool = ThreadPoolExecutor(_AT_ONCE)
        try:
            list(track("Fetching tiles", pool.map(mirror.fetch, lacking), len(lacking)))
        finally:
            pool.shutdown(cancel_futures=True)
    cached = [s for c in wanted if mirror.path(c).exists() for s in dem_files.open_sources(str(mirror.path(c)))]
    sources = [*own, *cached, *(Awaited(mirror.path(corner), None, corner, 3600, (0, 0)) for corner in awaited)]
    if not sources:
        raise OptionError("mirror", f"{mirror.host} has no tile of the region. Check the region and the mirror.")
    return sources, awaited
