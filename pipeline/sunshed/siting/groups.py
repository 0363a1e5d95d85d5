"""Groups of adjoining parcels that together reach a target capacity, with few members.

The search is greedy. A group starts from a seed parcel, and keeps adding the neighbour that gives
the most of the missing capacity, favouring those that are cheap and near the seed.
"""

import numpy as np
import shapely

from sunshed.core.arrays import Array
from sunshed.geo.packed import each, unpacked
from sunshed.siting.plots import GAP_DEG, METRES_PER_DEG

MOST_PARCELS = 50  # In a group.
_BUNDLE_SIZE = 32
# A mere corner already brings 2 × GAP_DEG of border within reach, so neighbours need more.
_LEAST_COMMON_BORDER_DEG = 3 * GAP_DEG
# These two limit the time that a large cadastre takes.
_MOST_SEEDS = 20_000
_MOST_FAILURES = 2000


class _Neighbours:
    """Finds the parcels that adjoin a parcel: those that run along it, and not only meet a corner.

    A tree of a million boxes would be too large. So nearby boxes are bundled, by sorting them into
    bands from south to north and each band from west to east, and the tree holds the bundles.
    """

    def __init__(self, packed_shapes: Array, bounds: Array) -> None:
        self._shapes = packed_shapes
        self._south_west, self._north_east = np.hsplit(bounds, 2)
        west, south = self._south_west.T
        band_size = int(np.sqrt(len(bounds) * _BUNDLE_SIZE) + 1)
        rank_from_south = np.argsort(np.argsort(south))
        order = np.lexsort([west, rank_from_south // band_size])
        padding = -len(order) % _BUNDLE_SIZE
        self._bundles = np.pad(order, (0, padding), "edge").reshape(-1, _BUNDLE_SIZE)

        bundle_west, bundle_south = self._south_west[self._bundles].min(axis=1).T
        bundle_east, bundle_north = self._north_east[self._bundles].max(axis=1).T
        boxes = shapely.box(bundle_west, bundle_south, bundle_east, bundle_north)
        self._tree = shapely.STRtree(boxes)

    def of(self, parcel: int) -> Array:
        """Their indices, among which are repeats and the parcel's own."""
        low = self._south_west[parcel] - GAP_DEG
        high = self._north_east[parcel] + GAP_DEG
        near = self._bundles[self._tree.query(shapely.box(*low, *high))].ravel()
        boxes_meet = (self._south_west[near] <= high) & (self._north_east[near] >= low)
        near = np.append(parcel, near[boxes_meet.all(axis=1)])
        shapes = unpacked(self._shapes[near])
        borders = shapely.boundary(shapes)
        reach = shapes[0].buffer(GAP_DEG, quad_segs=2)
        common_deg = shapely.length(shapely.intersection(reach, borders))
        return near[common_deg >= np.minimum(_LEAST_COMMON_BORDER_DEG, shapely.length(borders) / 2)]


class _Cadastre:
    """The parcels that are worth grouping, and which of them are still free."""

    def __init__(self, packed_shapes: Array, capacity_mwp: Array, lcoe: Array, side_m: float):
        self.capacity_mwp = capacity_mwp
        self.lcoe = lcoe
        self.is_free = np.ones(len(packed_shapes), np.bool_)
        bounds = each(shapely.bounds, packed_shapes)
        self._neighbours = _Neighbours(packed_shapes, bounds)
        south_west, north_east = np.hsplit(bounds, 2)
        _, self._south_deg = south_west.T
        # In sides of a square site, as if on the equator.
        self._centres = (south_west + north_east) * (METRES_PER_DEG / 2 / side_m)

    def grow_group(self, seed: int, target_mwp: float) -> tuple[list[int], bool]:
        """The members of the group that grows from a seed, and whether they reach the target."""
        members = [seed]
        border = np.array([], int)  # The free parcels that adjoin the group.
        while True:
            missing_mwp = target_mwp - self.capacity_mwp[members].sum()
            if missing_mwp <= 0:
                return members, True
            if len(members) == MOST_PARCELS:
                return members, False
            near = self._neighbours.of(members[-1])
            border = np.setdiff1d(np.concatenate([border, near[self.is_free[near]]]), members)
            if len(border) == 0:
                return members, False
            members.append(border[np.argmax(self._merit(border, seed, missing_mwp))])

    def _merit(self, parcels: Array, seed: int, missing_mwp: float) -> Array:
        """The useful capacity over the square of the cost. It halves at two sides from the seed."""
        east_scale = np.cos(np.radians(self._south_deg[seed]))
        offsets = (self._centres[parcels] - self._centres[seed]) * [east_scale, 1]
        distance = np.linalg.norm(offsets, axis=1)
        useful_mwp = np.minimum(self.capacity_mwp[parcels], missing_mwp)
        return useful_mwp / self.lcoe[parcels] ** 2 / (1 + distance**2 / 4)


def adjoining_groups(
    shapes_deg: Array,
    capacity_mwp: Array,
    lcoe: Array,
    target_mwp: float,
    side_m: float,
    most_groups: int,
) -> list[list[int]]:
    """Group parcels, each at most once. The largest choose first, and among equals the cheapest.

    Args:
        shapes_deg: (parcels,), packed as WKB.
        capacity_mwp, lcoe: (parcels,). The LCOE is NaN for a parcel without usable land.
        target_mwp: the capacity that a group must reach.
        side_m: the side of a square that holds this capacity.
        most_groups: the search stops at so many.

    Returns:
        The indices of each group's parcels, starting with its seed.
    """
    # A parcel must give at least a tenth of what the mean member of the largest group does.
    least_mwp = target_mwp / MOST_PARCELS / 10
    eligible = np.flatnonzero((capacity_mwp >= least_mwp) & np.isfinite(lcoe))
    cadastre = _Cadastre(shapes_deg[eligible], capacity_mwp[eligible], lcoe[eligible], side_m)
    parcels_needed = np.ceil(target_mwp / cadastre.capacity_mwp)  # If all were of this one's size.
    may_seed = parcels_needed <= MOST_PARCELS

    groups = []
    failures = 0
    for seed in np.lexsort([cadastre.lcoe, parcels_needed])[:_MOST_SEEDS]:
        if not may_seed[seed]:
            continue
        members, reached = cadastre.grow_group(seed, target_mwp)
        may_seed[members] = False  # After a failure they would fail too, but others may take them.
        if reached:
            cadastre.is_free[members] = False
            groups.append(eligible[members].tolist())
        else:
            failures += 1
        if len(groups) == most_groups or failures == _MOST_FAILURES:
            break
    return groups
