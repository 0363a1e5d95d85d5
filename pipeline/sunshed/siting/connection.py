"""Where a plant can join the grid, and which place is cheapest in a straight line.

An *offer* is one way to connect, with its price: a bay at a substation or a new tap on a line, in
one class of voltage. `siting/costs.py` lists the offers that can take a plant's size. A *socket* is
a point of the grid at which an offer holds. Whether the grid has room there is not known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array
from sunshed.geo.nearest import Points
from sunshed.geo.shapes import densified
from sunshed.siting.nearness import MOST_REACH_M

BAY = "bay"
TAP = "tap"
MOST_LINE_KM = MOST_REACH_M / 1000
_SOCKET_SPACING_DEG = 0.001  # Along a line.
_SOCKET_SPACING_KM = 0.12


class Offer(NamedTuple):
    kind: str  # BAY or TAP.
    from_kv: float
    below_kv: float
    fixed: float  # Money, whatever the line's length.
    per_km: float

    def cost(self, length_km: Array | float) -> Array | float:
        return self.fixed + self.per_km * length_km

    def reach_km(self, money: float) -> float:
        """The longest line that a sum pays for, up to MOST_LINE_KM."""
        if money >= self.cost(MOST_LINE_KM):
            return MOST_LINE_KM
        return (money - self.fixed) / self.per_km

    def holds_at(self, network: pd.DataFrame) -> Array:
        """A mask of the rows of a network, which has the columns kind and kv."""
        fits = network["kv"].between(self.from_kv, self.below_kv, inclusive="left")
        return (fits & (network["kind"] == self.kind)).to_numpy()


def cost_beyond_reach(offers: Sequence[Offer]) -> float:
    """What is charged where no socket is within MOST_LINE_KM. No nearer place pays more."""
    return max(float(offer.cost(MOST_LINE_KM)) for offer in offers)


class Choices(NamedTuple):
    """A connection for each of some places. All arrays are (places,)."""

    network_row: Array  # −1 where no socket is within reach.
    length_km: Array  # NaN there.
    cost: Array


class OfferSockets(NamedTuple):
    offer: Offer
    points: Points
    network_rows: Array  # For each point.


class Sockets:
    """All the sockets of a network, for some offers."""

    def __init__(self, network: pd.DataFrame, offers: Sequence[Offer]) -> None:
        self.offers = offers
        self.by_offer: list[OfferSockets] = []
        for offer in offers:
            rows = np.flatnonzero(offer.holds_at(network))
            shapes_deg = densified(network["shape"].to_numpy()[rows], _SOCKET_SPACING_DEG)
            points_deg, owners = shapely.get_coordinates(shapes_deg, return_index=True)
            if len(points_deg):
                self.by_offer.append(OfferSockets(offer, Points(*points_deg.T), rows[owners]))

    def cheapest(self, lon: Array, lat: Array) -> Choices:
        """The cheapest connection of each place by a straight line."""
        network_row = np.full(len(lon), -1)
        length_km = np.full(len(lon), np.nan)
        cost = np.full(len(lon), cost_beyond_reach(self.offers))
        for offer, points, network_rows in self.by_offer:
            indices, distances_km = points.nearest(lon, lat)
            its_cost = np.asarray(offer.cost(distances_km))
            is_better = (distances_km < MOST_LINE_KM) & ((its_cost < cost) | (network_row < 0))
            network_row[is_better] = network_rows[indices[is_better]]
            length_km[is_better] = distances_km[is_better]
            cost[is_better] = its_cost[is_better]
        return Choices(network_row, length_km, cost)

    def contenders(self, lon: Array, lat: Array, gap_km: float) -> dict[Offer, float]:
        """The offers that may be the cheapest somewhere within `gap_km` of one of some probes.

        Each comes with the most km that its line can then have.
        """
        gap_km += _SOCKET_SPACING_KM
        most_cost = np.full(len(lon), np.inf)
        distances_km = {}
        # A search for a far socket is slow. So the offers that are cheap to join go first, and
        # then bound how far it is worth looking for the others.
        for offer, points, _ in sorted(self.by_offer, key=lambda sockets: sockets.offer.fixed):
            if offer.fixed > most_cost.max():
                break
            its_km = points.distances_km(lon, lat, gap_km + offer.reach_km(most_cost.max()))
            is_in_reach = its_km + gap_km < MOST_LINE_KM
            most_km = np.minimum(its_km + gap_km, MOST_LINE_KM)
            np.minimum(most_cost, offer.cost(most_km), out=most_cost, where=is_in_reach)
            distances_km[offer] = its_km

        longest_km = {}
        for offer, its_km in distances_km.items():
            least_km = np.clip(its_km - gap_km, 0, MOST_LINE_KM)
            may_win = np.isfinite(its_km) & (offer.cost(least_km) <= most_cost)
            if may_win.any():
                longest_km[offer] = min(its_km[may_win].max() + gap_km, MOST_LINE_KM)
        return longest_km
