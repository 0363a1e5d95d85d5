"""Grow one site from a seed, a pixel at a time, until it holds the target capacity.

This is greedy region growing: the usable pixels beside the site wait in a priority queue. Each
seed is grown twice, once as a square and once toward the cheapest land.

Costs are averaged by capacity. The yield hardly varies within a site, so this is very close to
its true cost, which is averaged by energy.
"""

import heapq
from typing import NamedTuple

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, kernel

_SQUARE_BONUS = 1.004  # The square wins unless the other shape is cheaper by this factor.
_MOST_PERIMETER = 2.0  # As a multiple of that of a square with the same area.
_SURPLUS = 1 + 1e-5  # So that rounding leaves no site short of its target.

# Growth by cost takes a pixel to cost more, or less, by these shares.
_DISTANCE_PENALTY = 0.02  # Times the square of its distance from the seed, in sides of the site.
_NEIGHBOUR_BONUS = 0.005  # For each of its eight neighbours in the site, which fills hollows.


class Growth(NamedTuple):
    lcoe: float  # In money per MWh. Infinite if no compact site of the size grows from the seed.
    pixels: Array  # (pixels, 2): rows and columns in the order taken, from the seed.
    last_share: float  # How much of the last pixel is needed.


def grow(
    capacity_mwp: Array,
    lcoe: Array,
    seed: tuple[int, int],
    reach_px: tuple[int, int],
    pixel_in_sides: tuple[float, float],
    target_mwp: float,
) -> Growth:
    """The better of the two sites that grow from a seed.

    Args:
        capacity_mwp, lcoe: (rows, columns), with a capacity of 0 on land that cannot be taken.
        seed: its row and column. The arrays must surround it by `reach_px`.
        reach_px: the rows and columns that the site may stretch from the seed.
        pixel_in_sides: a pixel's height and width, as shares of the side of a square site.
        target_mwp: the capacity to reach.
    """
    needed_mwp = target_mwp * _SURPLUS
    square, shaped = (
        Growth(*_grow(capacity_mwp, lcoe, seed, reach_px, pixel_in_sides, needed_mwp, by_cost))
        for by_cost in (False, True)
    )
    return shaped if shaped.lcoe * _SQUARE_BONUS < square.lcoe else square


@kernel
def _grow(
    capacity_mwp: Array,
    lcoe: Array,
    seed: tuple[int, int],
    reach_px: tuple[int, int],
    pixel_in_sides: tuple[float, float],
    target_mwp: float,
    by_cost: bool,
) -> tuple[float, Array, float]:
    """The fields of a `Growth`. Offsets `down` and `right` count pixels from the seed."""
    seed_row, seed_col = seed
    reach_rows, reach_cols = reach_px
    pixel_height, pixel_width = pixel_in_sides
    # These masks are centred on the seed, and have a border so that every pixel has neighbours.
    taken = np.zeros((2 * reach_rows + 3, 2 * reach_cols + 3), np.bool_)
    settled = np.zeros_like(taken)  # Taken, or queued with a priority that cannot change.
    pixels = np.empty((taken.size, 2), np.int64)
    pixel_count = 0
    total_mwp = 0.0
    weighted_lcoe = 0.0
    perimeter = 0.0  # In sides of a square site.
    if capacity_mwp[seed_row, seed_col] <= 0:
        return np.inf, pixels[:0].copy(), 0.0

    queue = [(0.0, 0, 0)]  # Priority, down, right. The least priority goes first.
    while queue:
        _, down, right = heapq.heappop(queue)
        i, j = down + reach_rows + 1, right + reach_cols + 1
        if taken[i, j]:
            continue
        taken[i, j] = True
        settled[i, j] = True
        row, col = seed_row + down, seed_col + right
        pixels[pixel_count, 0] = row
        pixels[pixel_count, 1] = col
        pixel_count += 1

        pixel_mwp = capacity_mwp[row, col]
        share = min((target_mwp - total_mwp) / pixel_mwp, 1.0)
        total_mwp += pixel_mwp
        weighted_lcoe += share * pixel_mwp * lcoe[row, col]
        # The pixel adds its four sides. A side that it shares removes itself and its twin.
        perimeter += 2 * pixel_width * (1 - taken[i - 1, j] - taken[i + 1, j])
        perimeter += 2 * pixel_height * (1 - taken[i, j - 1] - taken[i, j + 1])
        if total_mwp >= target_mwp:
            square_perimeter = 4 * np.sqrt(pixel_count * pixel_height * pixel_width)
            is_compact = perimeter <= _MOST_PERIMETER * square_perimeter
            site_lcoe = weighted_lcoe / target_mwp if is_compact else np.inf
            return site_lcoe, pixels[:pixel_count].copy(), share

        for row_step, col_step in ((-1, 0), (0, -1), (0, 1), (1, 0)):
            next_down, next_right = down + row_step, right + col_step
            next_i, next_j = i + row_step, j + col_step
            if abs(next_down) > reach_rows or abs(next_right) > reach_cols:
                continue
            if settled[next_i, next_j] or capacity_mwp[row + row_step, col + col_step] <= 0:
                continue
            if by_cost:
                neighbours = _count_around(taken, next_i, next_j)
                factor = _cost_factor(next_down, next_right, pixel_in_sides, neighbours)
                priority = lcoe[row + row_step, col + col_step] * factor
            else:
                priority = _square_priority(next_down, next_right, pixel_in_sides)
                settled[next_i, next_j] = True
            heapq.heappush(queue, (priority, next_down, next_right))
    return np.inf, pixels[:0].copy(), 0.0


@helper
def _count_around(mask: Array, row: int, col: int) -> int:
    count = 0
    for i in range(row - 1, row + 2):
        for j in range(col - 1, col + 2):
            count += mask[i, j]
    return count


@helper
def _cost_factor(
    down: int, right: int, pixel_in_sides: tuple[float, float], neighbours: int
) -> float:
    pixel_height, pixel_width = pixel_in_sides
    distance_squared = (down * pixel_height) ** 2 + (right * pixel_width) ** 2
    return 1 + _DISTANCE_PENALTY * distance_squared - _NEIGHBOUR_BONUS * neighbours


@helper
def _square_priority(down: int, right: int, pixel_in_sides: tuple[float, float]) -> float:
    """The Chebyshev distance from the seed, with ties broken so that one side fills at a time."""
    pixel_height, pixel_width = pixel_in_sides
    vertical = abs(down) * pixel_height
    horizontal = abs(right) * pixel_width
    # The top comes before the bottom, and both before the left, which comes before the right.
    side = max(vertical + 1e-6 * down, horizontal + 1e-6 * right + 1e-4)
    return side + 1e-9 * (vertical + horizontal)  # A side fills from its middle.
