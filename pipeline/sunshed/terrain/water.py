"""Find lakes and sea in a DEM.

Most DEMs give each body of water one exact height. So water is *level ground*: a square of pixels
that all have the same height, and the ground of that height which is joined to it.

But a smooth plain in whole metres is level too, as a flight of terraces. The *edge* of the level
ground tells the two apart, since half of a terrace's edge steps down, while a lake has banks all
around. Each edge pixel casts a vote, and a level pixel follows the votes around it. There are two
rules:

- Ground around a wide level square is water, unless the votes say that it is a terrace.
- Ground around a narrow one, as in the arm of a reservoir, is water if they say that it has banks.

Other DEMs leave water blank, or give depths or noise. A map of lakes and seas then decides. Its
shores are coarse, so the DEM's own are used wherever it shows them.
"""

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.kernels import helper, kernel

WIDE_SQUARE_M = 600.0
NARROW_SQUARE_M = 220.0
JOINED_SQUARES = 3  # Level ground reaches so many widths of the wide square from a square's middle.

TERRACE_VOTES_WITHIN_M = 6000.0
# With these votes, level ground is a terrace if over 30% of its edge steps down.
STEP_DOWN_VOTE = 7
STEP_UP_VOTE = -3

BANK_VOTES_WITHIN_SQUARES = 2  # In widths of the wide square.
BANK_HEIGHT_M = 4.0
BANK_DISTANCE_M = 180.0
# With these votes, level ground has banks if over 60% of its edge does.
BANK_VOTE = 2
NO_BANK_VOTE = -3

SHORE_ERROR_M = 3000.0  # How far the map's shore may be from the DEM's.
SEA_LEVEL_TOLERANCE_M = 0.5
DEEPEST_POLDER_M = 8.0
_BLANK_RADII_PER_SHORE_ERROR = 8  # So a blank in the map's sea is wide if it spans 750 m.

_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def _wide_square_px(pixel_m: float) -> int:
    """An odd number, so that the square has a middle pixel."""
    return int(np.clip(WIDE_SQUARE_M / pixel_m, 5, 31)) | 1


def _narrow_square_px(pixel_m: float) -> int:
    return int(np.clip(NARROW_SQUARE_M / pixel_m, 3, 31)) | 1


def _terrace_votes_px(pixel_m: float) -> int:
    return int(np.clip(TERRACE_VOTES_WITHIN_M / pixel_m, 8, 200))


def _bank_distance_px(pixel_m: float) -> int:
    if pixel_m <= 5:
        return 30
    return max(round(BANK_DISTANCE_M / pixel_m), 2)


def _shore_error_px(pixel_m: float) -> int:
    return int(np.clip(SHORE_ERROR_M / pixel_m, 2, 100))


def inland_halo_px(pixel_m: float) -> int:
    """The distance beyond which terrain has no bearing on what `find` says of a pixel."""
    return (JOINED_SQUARES + 1) * _wide_square_px(pixel_m) + _terrace_votes_px(pixel_m) + 2


def halo_px(pixel_m: float) -> int:
    """The same, where `find` is given terrain that was first levelled by `find_sea`."""
    return inland_halo_px(pixel_m) + 2 * _shore_error_px(pixel_m)


def find(
    terrain_m: Array, pixel_m: float, in_lake: Array | None = None, by_lake: Array | None = None
) -> Array:
    """A mask of the water in the terrain (rows, columns). NaN is never water.

    pixel_m: the approximate size of a pixel.
    in_lake: the map's lakes, shrunk so that they surely hold only water.
    by_lake: the map's lakes, widened so that they surely hold all of their water.
    """
    heights_m = np.ascontiguousarray(terrain_m, dtype=np.float32)
    wide_px = _wide_square_px(pixel_m)
    joined_px = JOINED_SQUARES * wide_px
    same_as_right = heights_m[:, :-1] == heights_m[:, 1:]
    same_as_below = heights_m[:-1] == heights_m[1:]
    bordered_m = np.pad(heights_m, 1, constant_values=np.nan)

    def level_ground(square_px: int) -> Array:
        middles = _middles_of_level_squares(same_as_right, same_as_below, square_px)
        return _joined_ground(bordered_m, middles, joined_px) if middles.any() else middles

    wide = level_ground(wide_px)
    votes = _terrace_votes(heights_m, wide)
    is_terrace = _wins_vote(votes, wide, _terrace_votes_px(pixel_m))
    # Level ground at 0 m is the sea, whatever lies along its shore.
    water = wide & (~is_terrace | (heights_m == 0))

    narrow = level_ground(_narrow_square_px(pixel_m))
    votes = _bank_votes(heights_m, narrow, _bank_distance_px(pixel_m))
    water |= _wins_vote(votes, narrow, BANK_VOTES_WITHIN_SQUARES * wide_px)

    level_lakes = np.zeros_like(wide) if by_lake is None else wide & by_lake
    water |= level_lakes
    if in_lake is not None and in_lake.any():
        # Where the DEM shows no level surface near a lake of the map, it has depths or noise.
        near_level_lake = widened(level_lakes, _shore_error_px(pixel_m))
        water |= in_lake & ~near_level_lake & ~np.isnan(heights_m)
    return water


def find_sea(above_m: Array, void: Array, pixel_m: float, in_sea: Array, offshore: Array) -> Array:
    """A mask of the sea, in a DEM that may leave it blank or give its depths.

    It starts where the ground is surely sea, and spreads over low or blank ground for as far as
    the map's shore may be wrong. Dikes stop it, so polders stay dry. Voids in the land beside it
    stay voids.

    above_m: heights (rows, columns) above the level of the sea.
    void: the mask of the blank pixels.
    pixel_m: the approximate size of a pixel.
    in_sea, offshore: the map's sea, and the part of it that is far from any shore.
    """
    sea = within_reach_of_sea(above_m, void, pixel_m, in_sea, offshore)
    if (sea & void).any():
        sea &= ~voids_in_land(above_m, void, pixel_m, in_sea, offshore)
    return sea


def within_reach_of_sea(
    above_m: Array, void: Array, pixel_m: float, in_sea: Array, offshore: Array
) -> Array:
    """The low or blank ground that is joined to sure sea. The arguments are as for `find_sea`."""
    is_low = void | (above_m <= SEA_LEVEL_TOLERANCE_M)
    too_deep_for_land = in_sea & (above_m < -DEEPEST_POLDER_M)
    surely_sea = is_low & (offshore | too_deep_for_land)
    if not surely_sea.any():
        return surely_sea

    from scipy.ndimage import binary_dilation

    steps = _shore_error_px(pixel_m)
    void_on_land = void & ~in_sea
    sea = binary_dilation(surely_sea, iterations=steps, mask=is_low & ~void_on_land)
    # A void on the map's land may be a real one, so the sea goes only half as far into it.
    return binary_dilation(sea, iterations=steps // 2, mask=void | sea)


def voids_in_land(
    above_m: Array, void: Array, pixel_m: float, in_sea: Array, offshore: Array
) -> Array:
    """The voids that touch ground above the sea, and are no part of a sea that is left blank.

    Radar leaves such voids on steep coasts. A blank sea, unlike them, reaches offshore or is wide.
    The arguments are as for `find_sea`.
    """
    from scipy.ndimage import binary_dilation

    steps = _shore_error_px(pixel_m)
    is_wide_blank = ~widened(~(void & in_sea), steps // _BLANK_RADII_PER_SHORE_ERROR)
    surely_blank_sea = void & (offshore | is_wide_blank)
    blank_sea = binary_dilation(surely_blank_sea, iterations=steps + steps // 2, mask=void)
    by_land = binary_dilation(above_m > SEA_LEVEL_TOLERANCE_M, iterations=steps, mask=void)
    return void & by_land & ~blank_sea


def widened(mask: Array, by_px: int) -> Array:
    """A mask that is True within a square of `by_px` pixels around each True one."""
    side_px = 2 * by_px + 1
    is_clear = np.pad(~mask, by_px, constant_values=True)
    return ~_all_in_columns(_all_in_rows(is_clear, side_px), side_px)


def _all_in_columns(mask: Array, length: int) -> Array:
    """Whether a pixel and those below it, `length` in all, are True. It has length − 1 fewer rows.

    Each pass doubles the length covered, which is much faster than SciPy's filters on a mask.
    """
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        mask = mask[:-shift] & mask[shift:]
        covered += shift
    return mask


def _all_in_rows(mask: Array, length: int) -> Array:
    return _all_in_columns(mask.T, length).T


def _middles_of_level_squares(same_as_right: Array, same_as_below: Array, side_px: int) -> Array:
    # A square is level if each of its rows is level, and has the height of the row below it.
    starts_level_row = _all_in_rows(same_as_right, side_px - 1)
    width = starts_level_row.shape[1]
    starts_two_rows = starts_level_row[:-1] & starts_level_row[1:] & same_as_below[:, :width]
    starts_square = _all_in_columns(starts_two_rows, side_px - 1)

    middles = np.zeros((len(same_as_right), same_as_below.shape[1]), np.bool_)
    half = side_px // 2
    middles[half:-half, half:-half] = starts_square
    return middles


def _joined_ground(bordered_m: Array, seeds: Array, steps: int) -> Array:
    """The seeds, and all that so many steps reach from them without a change of height.

    `bordered_m` has the heights within a border of NaN, which no step can enter.
    """
    reached = np.pad(seeds, 1)
    width = reached.shape[1]
    offsets = tuple(down * width + right for down, right in _SIDES + _CORNERS)
    _flood(bordered_m.reshape(-1), reached.reshape(-1), np.flatnonzero(reached), offsets, steps)
    return reached[1:-1, 1:-1].copy()


@kernel
def _flood(
    heights_m: Array, reached: Array, seeds: Array, offsets: tuple[int, ...], steps: int
) -> None:
    """Spread `reached` from the seeds over equal heights, breadth first, in flattened arrays.

    SciPy's dilation would also step from one level to another that touches it.
    """
    queue = np.empty(len(reached), np.uint32)  # No pixel enters it twice.
    for n in range(len(seeds)):  # Numba takes a second to compile the assignment of a slice.
        queue[n] = seeds[n]
    front_start = 0
    queue_end = len(seeds)
    for _ in range(steps):
        front = queue[front_start:queue_end]
        front_start = queue_end
        for pixel in front:
            level_m = heights_m[pixel]
            for offset in offsets:
                neighbour = np.uint32(pixel + offset)
                is_new = (heights_m[neighbour] == level_m) & (not reached[neighbour])
                # Any other neighbour is overwritten by the next. A branch would be mispredicted.
                queue[np.uint32(queue_end)] = neighbour
                queue_end += is_new
                reached[neighbour] |= is_new


@kernel
def _terrace_votes(heights_m: Array, level: Array) -> Array:
    """Each level pixel's votes: for a terrace on a side that steps down, and against if up."""
    height, width = level.shape
    votes = np.zeros(level.shape, np.int8)
    for row in range(1, height - 1):
        if not _has_any(level[row]):
            continue
        # Slicing the rows first lets the innermost loop vectorise.
        here_m = heights_m[row, 1:]
        may_vote = level[row, 1:]
        row_votes = votes[row, 1:]
        for down, right in _SIDES:
            beside_m = heights_m[row + down, 1 + right :]
            for col in range(width - 2):
                vote = STEP_DOWN_VOTE if beside_m[col] < here_m[col] else 0
                vote = STEP_UP_VOTE if beside_m[col] > here_m[col] else vote
                row_votes[col] += np.int8(vote) * may_vote[col]
    return votes


@kernel
def _bank_votes(heights_m: Array, level: Array, bank_px: int) -> Array:
    """Each level pixel's votes, on the sides where its level ends: is a bank `bank_px` away?"""
    height, width = level.shape
    votes = np.zeros(level.shape, np.int8)
    for row in range(bank_px, height - bank_px):
        if not _has_any(level[row]):
            continue
        here_m = heights_m[row, bank_px:]
        may_vote = level[row, bank_px:]
        row_votes = votes[row, bank_px:]
        for down, right in _SIDES:
            beside_m = heights_m[row + down, bank_px + right :]
            bank_m = heights_m[row + down * bank_px, bank_px + right * bank_px :]
            for col in range(width - 2 * bank_px):
                level_ends = beside_m[col] != here_m[col]
                vote = BANK_VOTE if bank_m[col] >= here_m[col] + BANK_HEIGHT_M else NO_BANK_VOTE
                row_votes[col] += np.int8(vote) * (may_vote[col] & level_ends)
    return votes


@helper
def _has_any(mask: Array) -> bool:
    """`mask.any()`, which numba itself does not vectorise."""
    has_any = False
    for n in range(len(mask)):
        has_any |= mask[n]
    return has_any


@kernel
def _wins_vote(votes: Array, level: Array, reach_px: int) -> Array:
    """The level pixels for which the votes in a square of `reach_px` around them sum to over 0.

    The square slides down the rows and then along each, adding what enters and taking off what
    leaves. That is several times faster than SciPy's uniform filter, and exact.
    """
    height, width = votes.shape
    side_px = 2 * reach_px + 1
    wins = np.zeros(votes.shape, np.bool_)
    # Each column's sum over the square's rows, with zeros for the columns beyond both edges.
    padded_sums = np.zeros(width + side_px, np.int32)
    column_sums = padded_sums[reach_px : reach_px + width]
    entering_sums = padded_sums[side_px:]
    for row in range(-reach_px, height):
        if row + reach_px < height:
            _add_to(column_sums, votes[row + reach_px], 1)
        if row - reach_px > 0:
            _add_to(column_sums, votes[row - reach_px - 1], -1)
        if row < 0 or not _has_any(level[row]):
            continue
        square_sum = 0
        for col in range(side_px):
            square_sum += padded_sums[col]
        for col in range(width):
            wins[row, col] = level[row, col] & (square_sum > 0)
            square_sum += entering_sums[col] - padded_sums[col]
    return wins


@helper
def _add_to(sums: Array, votes: Array, sign: int) -> None:
    """`sums += sign * votes`, without a temporary array."""
    for col in range(len(sums)):
        sums[col] += sign * votes[col]
