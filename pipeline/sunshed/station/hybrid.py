"""The cheapest off-grid system of wind turbines, PV panels and batteries, after Hocaoğlu (2008).

Each hour, what the turbines and panels give beyond the load charges the batteries, and a shortfall
drains them. An hour is unserved if they run out. The share of such hours is the loss-of-load
probability, which a feasible system keeps within a limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel

Counts = tuple[int, int, int]  # The numbers of turbines, panels and batteries.

_ROUNDING_WH = 1e-9  # A shortfall this small is no loss of load.


class _Hours(NamedTuple):
    """The physical fields of a `Problem`, in a form that numba takes."""

    turbine_w: Array
    panel_w: Array
    load_w: Array
    battery_wh: float
    charge_efficiency: float


@dataclass(frozen=True)
class Problem:
    """A load to serve, and the parts from which to build the system."""

    turbine_w: Array  # (hours,), the output of one turbine.
    panel_w: Array  # (hours,), the output of one panel.
    load_w: Array  # (hours,)
    battery_wh: float  # What one battery holds between its lowest and highest charge.
    charge_efficiency: float  # The share of a surplus that reaches the batteries.
    costs: tuple[float, float, float]  # Of one turbine, one panel and one battery.
    most: Counts  # The largest system to consider.
    limit: float  # The highest loss-of-load probability that is allowed.
    years: int = 1  # The hours are so many synthetic years, one after another.

    def cost(self, counts: Counts) -> float:
        return float(np.dot(self.costs, counts))

    def each_year(self) -> list["Problem"]:
        """The same problem in each of its years alone."""
        series = (self.turbine_w, self.panel_w, self.load_w)
        by_year = zip(*(np.split(hours, self.years) for hours in series), strict=True)
        return [
            replace(self, turbine_w=turbine_w, panel_w=panel_w, load_w=load_w, years=1)
            for turbine_w, panel_w, load_w in by_year
        ]

    def balance(self, counts: Counts) -> tuple[float, Array]:
        """A system's loss-of-load probability, and its usable charge (hours,) in Wh after each."""
        hour_count = len(self.load_w)
        charge_wh = np.empty(hour_count)
        unserved_hours = _count_unserved_hours(self._hours, counts, hour_count, charge_wh)
        return unserved_hours / hour_count, charge_wh

    def cheapest_by_batteries(self) -> list[Counts]:
        """The cheapest feasible system for each number of batteries that has one, fewest first."""
        _, _, most_batteries = self.most
        cheapest = []
        for batteries in range(most_batteries + 1):
            candidates = self._systems_with_fewest_panels(batteries)
            if candidates:
                cheapest.append(min(candidates, key=self.cost))
        return cheapest

    def _systems_with_fewest_panels(self, batteries: int) -> list[Counts]:
        """For each number of turbines, the feasible system with the fewest panels, if any.

        More of anything never serves fewer hours. So the fewest panels can only fall as turbines
        are added, and each search goes on from where the one before it stopped.
        """
        most_turbines, most_panels, _ = self.most
        systems = []
        panels = most_panels + 1  # One too many means that no system has been feasible yet.
        for turbines in range(most_turbines + 1):
            while panels > 0 and self._is_feasible((turbines, panels - 1, batteries)):
                panels -= 1
            if panels <= most_panels:
                systems.append((turbines, panels, batteries))
        return systems

    def _is_feasible(self, counts: Counts) -> bool:
        hour_count = len(self.load_w)
        # The small addition keeps rounding from taking an hour off a limit that is a whole number.
        allowed_hours = int(self.limit * hour_count + 1e-9)
        unserved_hours = _count_unserved_hours(
            self._hours, counts, allowed_hours, np.empty(hour_count)
        )
        return unserved_hours <= allowed_hours

    @cached_property
    def _hours(self) -> _Hours:
        # Fresh arrays of floats all have one type for numba, which then compiles only once.
        return _Hours(
            turbine_w=np.array(self.turbine_w, dtype=float),
            panel_w=np.array(self.panel_w, dtype=float),
            load_w=np.array(self.load_w, dtype=float),
            battery_wh=float(self.battery_wh),
            charge_efficiency=float(self.charge_efficiency),
        )


@kernel
def _count_unserved_hours(hours: _Hours, counts: Counts, stop_above: int, charge_wh: Array) -> int:
    """Run a system through the hours, and write its charge after each into `charge_wh` (hours,).

    The hours are run twice, starting with empty batteries, and only the second pass counts. That
    pass ends with at least the charge that it began with, so no energy comes free.

    Returns:
        The number of unserved hours. The run ends early once that exceeds `stop_above`.
    """
    turbines, panels, batteries = counts
    capacity_wh = batteries * hours.battery_wh
    stored_wh = 0.0
    unserved_hours = 0
    for is_counted_pass in (False, True):
        for hour in range(len(hours.load_w)):
            supply_w = turbines * hours.turbine_w[hour] + panels * hours.panel_w[hour]
            surplus_wh = supply_w - hours.load_w[hour]
            # Only charging has a loss. For a shortfall, the first value is the lower.
            stored_wh += min(surplus_wh, surplus_wh * hours.charge_efficiency)
            if is_counted_pass and stored_wh < -_ROUNDING_WH:
                unserved_hours += 1
            stored_wh = min(max(stored_wh, 0.0), capacity_wh)
            charge_wh[hour] = stored_wh
            if unserved_hours > stop_above:
                return unserved_hours
    return unserved_hours
