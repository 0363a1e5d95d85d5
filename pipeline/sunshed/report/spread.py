"""Area-weighted distributions that add up block by block."""

from dataclasses import dataclass

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import kernel
from sunshed.core.simd import joined, like, load16, maximum, minimum, store

_LANES = 256  # values that are binned side by side, which vectorises
_COPIES = 8  # of each bin, as equal neighbours would wait for the same one
_CACHED = 1 << 15  # of all copies together


@dataclass(frozen=True)
class Spread:
    """Bins of equal width that start at whole multiples of it, so that any two can be added."""

    width: float
    first: int
    weights: Array
    total: float  # of value × weight
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Array, weights: Array, width: float) -> "Spread | None":
        """None where no value is both known and weighted. `width` is a power of two."""
        lowest, highest = _range(values.ravel(), weights.ravel())
        if lowest > highest:
            return None
        first = int(lowest // width)
        bins = np.zeros(int(highest // width) - first + 1)
        return cls(width, first, bins, _count(values.ravel(), weights.ravel(), 1 / width, first, bins), lowest, highest)

    def __add__(self, other: "Spread") -> "Spread":
        first = min(self.first, other.first)
        weights = np.zeros(max(s.first + len(s.weights) for s in (self, other)) - first)
        for s in (self, other):
            weights[s.first - first :][: len(s.weights)] += s.weights
        lowest, highest = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return Spread(self.width, first, weights, self.total + other.total, lowest, highest)

    @property
    def values(self) -> Array:
        return (self.first + np.arange(len(self.weights))) * self.width

    @property
    def mean(self) -> float:
        return float(self.total / self.weights.sum())

    def quantile(self, share: float) -> float:
        if share in (0, 1):
            return self.highest if share else self.lowest
        return float(self.values[np.searchsorted(self.weights.cumsum(), share * self.weights.sum())])

    def shares(self, low: float, high: float, count: int) -> Array:
        """In equal classes from low to high; the outer ones take all beyond."""
        classes = np.clip((self.values - low) / (high - low) * count, 0, count - 1).astype(int)
        return np.bincount(classes, self.weights, count) / self.weights.sum()


@kernel
def _range(values: Array, weights: Array) -> tuple[float, float]:
    counted = np.full(_LANES, np.nan, np.float32)
    lowest, highest = like(load16(counted, 0), np.inf), like(load16(counted, 0), -np.inf)
    for start in range(0, len(values), _LANES):
        part, weight = values[start:], weights[start:]
        for n in range(min(_LANES, len(part))):
            counted[n] = part[n] + (np.float32(0) if weight[n] > 0 else np.float32(np.nan))
        for n in range(0, _LANES, 16):
            lowest, highest = minimum(lowest, load16(counted, n)), maximum(highest, load16(counted, n))
    store(counted, 0, joined(lowest, highest))
    return float(counted[:16].min()), float(counted[16:32].max())


@kernel
def _count(values: Array, weights: Array, per_width: float, first: int, bins: Array) -> float:
    totals, places, kept = np.zeros(_LANES), np.zeros(_LANES, np.uint32), np.zeros(_LANES)
    each = _COPIES
    while each > 1 and each * len(bins) > _CACHED:
        each //= 2
    copies = np.zeros(each * len(bins))
    for start in range(0, len(values), _LANES):
        part, weight = values[start:], weights[start:]
        count = min(_LANES, len(part))
        for n in range(count):
            counts = (weight[n] > 0) & (part[n] == part[n])
            kept[n] = weight[n] if counts else np.float32(0)
            value = np.float64(part[n]) if counts else first / per_width
            places[n] = np.int32(np.floor(value * per_width) - first) * np.int32(each) + (n & each - 1)
            totals[n] += value * kept[n]
        for n in range(count):
            copies[places[n]] += kept[n]
    for n in range(len(bins)):
        for copy in range(each):
            bins[n] += copies[np.uint64(n * each + copy)]
    return totals.sum()
