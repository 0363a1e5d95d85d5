import numpy as np
import pytest
import shapely

from sunshed.geo.packed import packed
from sunshed.siting.groups import adjoining_groups

DEG_PER_M = 1 / 111_000


@pytest.mark.parametrize(
    ("west_m", "south_m", "adjoins"),
    [
        (200, 0, True),  # Along a whole side.
        (210, 0, True),  # Across a track.
        (200, 150, True),  # Along a quarter of a side.
        (200, 200, False),  # At a corner.
        (205, 205, False),
        (230, 0, False),
    ],
)
def test_two_squares_of_200_m_are_a_group_only_if_they_run_along_each_other(
    west_m, south_m, adjoins
):
    corners_m = np.array([[0, 0, 200, 200], [west_m, south_m, west_m + 200, south_m + 200]])
    squares = packed(shapely.box(*(corners_m * DEG_PER_M).T))
    groups = adjoining_groups(
        squares, np.ones(2), np.ones(2), target_mwp=2, side_m=300, most_groups=9
    )
    assert groups == ([[0, 1]] if adjoins else [])
