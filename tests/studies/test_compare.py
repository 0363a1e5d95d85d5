"""Scenarios: dotted names that set one key, and the comparison of two runs."""

import geopandas
import numpy as np
import pytest

import sunshed
from made import read

pytestmark = pytest.mark.slow

PLACE = {"dem": "sample:jacksboro", "region": "-84.22,36.5,-84.1,36.6", "target_mw": 5}


def options_of(tmp_path, stage, **parameters):
    plan = sunshed.plan("prospect", PLACE | parameters, out=tmp_path / "out")
    return plan["stages"][stage]["options"]


def test_a_dotted_name_is_a_file_that_extends_the_parameters_own(tmp_path):
    base = tmp_path / "base.yaml"
    base.write_text("extends: default\nlife_years: 30")
    whole = tmp_path / "whole.yaml"
    whole.write_text("extends: base.yaml\ndiscount_rate_percent: 9\nvoltages: {33 kV: null}")
    dotted = {"costs.discount_rate_percent": 9, "costs.voltages.33 kV": "null"}
    assert options_of(tmp_path, "lcoe", costs=base, **dotted) == options_of(
        tmp_path, "lcoe", costs=whole
    )
    for stage in ("irradiance", "pv_yield", "lcoe"):
        rows = options_of(tmp_path, stage, **{"system.rows.ground_cover": "0.3"})["system"]["rows"]
        assert (rows["mount"], rows["ground_cover"]) == ("single_axis", 0.3)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("costs.discount_rate", 9, "--set costs.discount_rate: unknown key.*discount_rate_percent"),
        ("costs.life_years", "2,5", "--set costs.life_years: '2,5' is not a valid"),
        ("costs.life_years", "", "has no value"),
        ("cost.life_years", 30, "Did you mean 'costs'"),
        ("tilt.best", 30, "Only costs, rules, system have keys"),
    ],
)
def test_a_wrong_dotted_name_is_one_message(tmp_path, name, value, message):
    with pytest.raises(sunshed.InputError, match=message):
        options_of(tmp_path, "lcoe", **{name: value})


def test_two_runs_differ_in_parameters_land_supply_and_sites(tmp_path):
    changes = {"costs.discount_rate_percent": 9, "rules.slope.max": 7}
    sunshed.run("prospect", PLACE, out=tmp_path / "a")
    sunshed.run("prospect", PLACE | changes, out=tmp_path / "b")

    result = sunshed.compare(tmp_path / "a", tmp_path / "b", report=True)

    assert result["parameters"] == {
        "costs.discount_rate_percent": {"a": 7.5, "b": 9},
        "rules.slope.max": {"a": 20, "b": 7},
    }
    usable_px = [(read(tmp_path / name, "exclusion") == 0).sum() for name in "ab"]
    usable_ha = result["land"]["usable_ha"]
    assert usable_ha["b"] / usable_ha["a"] == pytest.approx(usable_px[1] / usable_px[0], rel=1e-3)
    median = result["supply"][3]
    assert median["lcoe_a"] == pytest.approx(np.nanmedian(read(tmp_path / "a", "lcoe")), rel=0.01)

    sites_a, sites_b = (geopandas.read_file(tmp_path / name / "parcels.gpkg") for name in "ab")
    stayed, gone, new = result["sites"].values()
    assert stayed and gone
    assert (len(stayed + gone), len(stayed + new)) == (len(sites_a), len(sites_b))
    for site in stayed:
        assert sites_a.geometry[site["rank_a"] - 1].intersects(sites_b.geometry[site["rank_b"] - 1])
    same = sunshed.compare(tmp_path / "a", tmp_path / "a")
    assert not (same["parameters"] or same["sites"]["gone"] or same["sites"]["new"])
