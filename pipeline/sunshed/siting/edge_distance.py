"""The exact distance from each point of a net to the nearest of many straight edges, in a plane.

The net is halved again and again into *cells*. Each cell keeps only those of its parent's edges
that may be the nearest somewhere within it. So a point is measured to a handful of edges, whether
it lies among a town's streets or far from any.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import inlined, kernel

# A cell is not halved once it has so few points, or so few edges.
_LEAF_POINTS = 128
_LEAF_EDGES = 2
_WIDTH_OVER_HEIGHT = 4  # Cells are kept wide, as the points of a row are measured in vectors.
_MOST_DEPTH = 40
_TINY = 1e-9  # Avoids a division by zero.
_BEND_ALLOWANCE = 1.01  # On a cell's radius, as the net's lines need not be quite straight.


def nearest_distances(x: Array, y: Array, edges: Array) -> Array:
    """The distances (rows, columns) as float32, in the unit of the coordinates.

    Args:
        x, y: (rows, columns), the points of a smooth net, such as the centres of pixels.
        edges: (edges, 4), the x and y of each start and then of each end. There is at least one.
    """
    # Cells are worked depth first, so one list of candidate edges for each depth is enough.
    candidates = np.empty((_MOST_DEPTH, len(edges)), np.int32)
    candidates[0] = np.arange(len(edges))
    waiting = np.empty((_MOST_DEPTH, 6), np.int64)
    offsets = np.empty((len(edges), 3))
    squared = np.full(x.shape, np.inf, np.float32)
    x, y, edges = (np.ascontiguousarray(values, float) for values in (x, y, edges))
    _lower_squared_distances(x, y, edges, candidates, waiting, offsets, squared)
    return np.sqrt(squared, out=squared)


@kernel
def _lower_squared_distances(
    x: Array,
    y: Array,
    edges: Array,
    candidates: Array,
    waiting: Array,
    offsets: Array,
    squared: Array,
) -> None:
    """Lower `squared` to each point's squared distance from the nearest edge.

    `candidates`, `waiting` and `offsets` are scratch arrays.
    """
    _put_cell(waiting, 0, (0, x.shape[0], 0, x.shape[1], 0, len(edges)))
    waiting_count = 1
    while waiting_count:
        waiting_count -= 1
        top, bottom, left, right, depth, parent_count = waiting[waiting_count]
        centre_x = (x[top, left] + x[bottom - 1, right - 1]) / 2
        centre_y = (y[top, left] + y[bottom - 1, right - 1]) / 2
        radius = 0.0
        for row in (top, bottom - 1):
            for col in (left, right - 1):
                radius = max(radius, _length(x[row, col] - centre_x, y[row, col] - centre_y))

        kept = candidates[depth + 1]
        parents = candidates[depth, :parent_count]
        count = _prune(edges, parents, centre_x, centre_y, radius * _BEND_ALLOWANCE, offsets, kept)

        if count <= _LEAF_EDGES or (bottom - top) * (right - left) <= _LEAF_POINTS:
            for n in range(count):
                edge = _edge(edges, kept[n])
                for row in range(top, bottom):
                    for col in range(np.uint64(left), np.uint64(right)):
                        dx, dy = _offset_from_edge(x[row, col], y[row, col], edge)
                        squared[row, col] = min(squared[row, col], np.float32(dx * dx + dy * dy))
            continue
        if _WIDTH_OVER_HEIGHT * (bottom - top) > right - left and bottom - top > 1:
            middle = (top + bottom) // 2
            first = (top, middle, left, right, depth + 1, count)
            second = (middle, bottom, left, right, depth + 1, count)
        else:
            middle = (left + right) // 2
            first = (top, bottom, left, middle, depth + 1, count)
            second = (top, bottom, middle, right, depth + 1, count)
        _put_cell(waiting, waiting_count, first)
        _put_cell(waiting, waiting_count + 1, second)
        waiting_count += 2


@inlined
def _put_cell(waiting: Array, position: int, cell: tuple[int, ...]) -> None:
    """A cell is its top, bottom, left and right, its depth, and the count of its parent's edges."""
    for n in range(len(cell)):
        waiting[position, n] = cell[n]


@inlined
def _prune(
    edges: Array, numbers: Array, x: float, y: float, radius: float, offsets: Array, kept: Array
) -> int:
    """Write to `kept` those of the numbered edges that may be nearest within a circle.

    Returns how many there are. `offsets` (edges, 3) is room for the work.

    Compare an edge with the one nearest to the centre. Moving by r changes each distance by r at
    most, so the edge cannot win if it is more than 2r farther. A closer bound holds where both lie
    in about the same direction. Its distance is convex, and so never below its tangent plane. The
    nearest one's exceeds its own tangent plane by r² / 2d at most. The planes differ in slope by
    the difference of the two directions.
    """
    best = 0
    for n in range(len(numbers)):
        dx, dy = _offset_from_edge(x, y, _edge(edges, numbers[n]))
        offsets[n, 0] = dx
        offsets[n, 1] = dy
        offsets[n, 2] = _length(dx, dy)
        if offsets[n, 2] < offsets[best, 2]:
            best = n
    least = offsets[best, 2] + _TINY
    bulge = radius * radius / (2 * least)

    count = 0
    for n in range(len(numbers)):
        distance = offsets[n, 2] + _TINY
        if distance - least > 2 * radius:
            continue
        turn_x = offsets[n, 0] / distance - offsets[best, 0] / least
        turn_y = offsets[n, 1] / distance - offsets[best, 1] / least
        if distance - least <= radius * _length(turn_x, turn_y) + bulge:
            kept[count] = numbers[n]
            count += 1
    return count


@inlined
def _edge(edges: Array, number: int) -> tuple[float, ...]:
    """The x and y of its start, the vector to its end, and one over its squared length."""
    start_x = edges[number, 0]
    start_y = edges[number, 1]
    along_x = edges[number, 2] - start_x
    along_y = edges[number, 3] - start_y
    return start_x, start_y, along_x, along_y, 1 / (along_x * along_x + along_y * along_y + _TINY)


@inlined
def _offset_from_edge(x: float, y: float, edge: tuple[float, ...]) -> tuple[float, float]:
    """The vector to a point from the nearest point of an edge."""
    start_x, start_y, along_x, along_y, per_squared_length = edge
    from_start_x = x - start_x
    from_start_y = y - start_y
    share = (from_start_x * along_x + from_start_y * along_y) * per_squared_length
    share = min(max(share, 0.0), 1.0)
    return from_start_x - share * along_x, from_start_y - share * along_y


@inlined
def _length(x: float, y: float) -> float:
    return np.sqrt(x * x + y * y)
