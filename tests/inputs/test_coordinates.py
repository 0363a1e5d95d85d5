import pytest

from sunshed.formats.coordinates import parse


@pytest.mark.parametrize(
    "typed",
    [
        "37.87, -32.49",
        "37.87,-32.49",
        "(37.87 −32.49)",
        "[37.87, –32.49]",
        "37º52'12'' -32.49º",
        "37,87 -32,49",
        "37,87; -32,49",
        "37,87, -32,49",
        "37.87° N, 32.49° W",
        "32.49w 37.87n",
        "37°52'12\"N 32°29'24\"W",
        "37° 52′ 12″ N, 32° 29′ 24″ W",
        "37°52'12'' -32°29'24''",
        "37º52’12”N32º29’24”W",
        "N37 52.2 W32 29.4",
        "N 37°52,2' W 032°29,4'",
        "37 52 12 -32 29 24",
        "37:52:12N 32:29:24W",
    ],
)
def test_one_place_as_people_type_it(typed):
    assert parse(typed)[:2] == pytest.approx((37.87, -32.49))


def test_south_of_the_equator_by_less_than_a_degree():
    assert parse("-0°30' 6°30'")[:2] == (-0.5, 6.5)


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "news",
        "102/375",
        "37.87",
        "37N 32S",
        "37N 32",
        "37°61'N 32°E",
        "1 2 3",
        "1.2.3 4",
        "1020 375",
        "37,5",
    ],
)
def test_what_is_no_place(typed):
    assert parse(typed) is None
