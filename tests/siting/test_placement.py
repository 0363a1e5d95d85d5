"""Rows on planes, against plain geometry."""

import numpy as np
import pytest
import shapely

from sunshed.inputs.land.rules import shipped_rules
from sunshed.plant.like_run import load_system
from sunshed.siting.placement import RowPlan

# Inside its setback, it takes two bands of four tables with a lane between them.
LAND = shapely.box(0, 0, 255, 255)


def place(system, rise_north=0.0, land=LAND):
    plan = RowPlan(
        layout=shipped_rules("default").rows,
        rows=load_system(system).rows,
        tilt_deg=30,
        azimuth_deg=180,
        latitude_deg=38,
        setback_m=10,
        lane_m=6,
    )
    return plan.place(land, lambda east, north: rise_north * north)


def test_level_land_is_filled_at_the_systems_pitch():
    placement = place("fixed")
    rows_in_a_band = 1 + (235 - 0.5 - 4 * np.cos(np.radians(30))) // 10
    assert placement.table_counts.tolist() == [4] * int(2 * rows_in_a_band)
    assert placement.capacity_mwp == pytest.approx(8 * rows_in_a_band * 4 * 28 * 210 / 1e6)


def test_fixed_rows_spread_out_on_ground_that_falls_from_the_sun():
    fall = np.tan(np.radians(8))
    # The sun at 10:00 on the winter solstice, and the end of a table's shadow on that ground.
    lat, declination, hour_angle = np.radians([38, -23.44, 30])
    up = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
    south = (up * np.sin(lat) - np.sin(declination)) / np.cos(lat)
    footprint_m = 4 * np.cos(np.radians(30))
    shadow_m = (2 + footprint_m * up / south) / (up / south - fall)

    np.testing.assert_allclose(place("fixed", rise_north=-fall).pitch_m, shadow_m, rtol=2e-3)
    np.testing.assert_allclose(place("fixed", rise_north=fall).pitch_m, 10)


def test_trackers_keep_off_ground_that_is_too_steep_along_them():
    gentle = place("tracker", rise_north=np.tan(np.radians(8)))
    steep = place("tracker", rise_north=np.tan(np.radians(9)))
    assert gentle.steep_tables == steep.capacity_mwp == 0
    assert steep.steep_tables == gentle.table_counts.sum() > 0


def test_a_hole_is_kept_clear_and_a_strip_holds_nothing():
    pond = shapely.Point(120, 120).buffer(30)
    rows = shapely.union_all(place("tracker", land=LAND - pond).rows_m)
    assert 10 - 0.1 <= rows.distance(pond) < 15
    assert place("fixed", land=shapely.box(0, 0, 500, 15)).capacity_mwp == 0
