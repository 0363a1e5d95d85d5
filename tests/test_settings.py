"""Settings mean what their writer meant, or a message says where they may not."""

import re

import numpy as np
import pytest

import sunshed
from made import degrees, write_tif
from sunshed import InputError
from sunshed.core.notices import collecting, noticed
from sunshed.core.resources import shipped
from sunshed.dag.load import load_dag
from sunshed.formats import yaml_file
from sunshed.inputs.costs import load_costs
from sunshed.plant.like_run import load_system

PRICES = [
    "capital_per_kwp.fixed",
    "capital_per_kwp.tracker",
    "earthworks.per_ha_and_deg",
    "voltages",
    "connection.per_plant",
    "connection.per_km",
    "connection.per_mwp_km",
    "access_per_km",
    "per_parcel",
    "running_per_kwp_year.fixed",
    "running_per_kwp_year.tracker",
    "rent_per_ha_year",
]
LIRA = "currency: TRY\nexchange_rate: 40\n"


@pytest.fixture
def loaded(tmp_path):
    """Loads a text as `costs` or `system`, and returns the model with its warnings."""

    def load(kind, text, extends="default", name="mine.yaml"):
        path = tmp_path / name
        path.write_text(f"extends: {extends}\n{text}" if extends else text, "utf-8")
        with collecting():
            model = load_costs(path, tmp_path) if kind == "costs" else load_system(str(path))
            return model, noticed()

    return load


def test_an_exchange_rate_scales_the_cost_of_energy(loaded):
    dollars, _ = loaded("costs", "")
    lira, warnings = loaded("costs", LIRA)
    values = {"elevation": 1800, "slope": 6, "pv_yield": 1700, "capacity_density": 0.6}
    values |= {"exclusion": 0, "grid_distance": 4, "roads_distance": 2}
    layers = {kind: np.full((1, 1), value, np.float32) for kind, value in values.items()}
    for system in map(load_system, ("fixed", "tracker")):
        in_dollars = dollars.pixel_lcoe(layers, system, 20)
        assert lira.pixel_lcoe(layers, system, 20) == pytest.approx(40 * in_dollars, rel=1e-5)
    assert lira.per_parcel == 40 * dollars.per_parcel
    assert not warnings
    assert "exchange_rate" not in dollars.keyed()


def test_each_price_is_converted_once_along_a_chain(loaded):
    loaded("costs", f"{LIRA}capital_per_kwp: {{fixed: 24000}}", name="lira.yaml")
    costs, warnings = loaded("costs", "per_parcel: 300000", extends="lira.yaml")
    assert (costs.capital_per_kwp.fixed, costs.capital_per_kwp.tracker) == (24_000, 740 * 40)
    assert costs.per_parcel == 300_000
    assert not warnings
    costs, warnings = loaded("costs", "currency: EUR\nexchange_rate: 0.02", extends="lira.yaml")
    assert (costs.capital_per_kwp.fixed, costs.rent_per_ha_year) == (480, 400)
    assert not warnings


def test_unconverted_prices_are_named_and_keep_their_values(loaded):
    costs, (warning,) = loaded("costs", "currency: TRY\ncapital_per_kwp: {fixed: 28000}")
    assert "mine.yaml:2:1" in warning
    assert [name for name in PRICES if name in warning] == PRICES[1:]
    assert costs.connection.per_km == 100_000
    assert not loaded("costs", "currency: US$")[1]


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("costs", "discount_rate_percent: 0.075", r":2:1: .* is 0.075.* 1 to 30.*write 7.5\."),
        ("costs", "degradation_percent: 0.005", r"write 0.5\."),
        ("costs", "altitude: {free_m: 1.500}", r"write 1500\."),
        ("costs", "capital_per_kwp: {fixed: 1.200}", r":2:19: .*5000 USD.*write 1200\."),
        ("costs", "capital_per_kwp: {tracker: 740000}", "capital_per_kwp.tracker is 740000"),
        ("costs", "connection: {per_km: 120.000}", r"write 120000\."),
        ("costs", f"{LIRA}capital_per_kwp: {{fixed: 28.000}}", r"TRY.*write 28000\."),
        ("costs", "currency: JPY\nexchange_rate: 150\nper_parcel: 10000", "per_parcel is 10000"),
        ("costs", "currency: TRY\nexchange_rate: 0.025", r"× 0.025 \(exchange_rate\)"),
        ("costs", "exchange_rate: 0.9", "still USD"),
        ("system", "losses_percent: {soiling: 0.03}", r"write 3\."),
        ("system", "snow_loss_percent: 0.2", r"write 20\."),
        ("system", "power_per_c: -0.000037", "-0.007 to -0.001"),
        ("system", "inverter: {dc_ac_ratio: 0.77}", "0.9 to 1.8"),
    ],
)
def test_an_unusual_value_brings_a_warning(loaded, kind, text, expected):
    _, warnings = loaded(kind, text)
    assert re.search(expected, warnings[0])
    assert "mine.yaml" in warnings[0]


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("costs", "connection:\n  per_km: 120,000", "write 120000 or 120, whichever"),
        ("costs", "capital_per_kwp: {fixed: 1,200, tracker: 1,200}", "write 1200 or 1.2,"),
        ("costs", "connection: {per_plant: 1,200,000}", "separators: 1200000"),
        ("costs", "per_parcel: 12.000,50", r"separators: 12000\.50"),
        ("costs", "per_parcel: 12 000", "separators: 12000"),
        ("costs", "degradation_percent: 0,500", r"with a point: 0\.500"),
        ("costs", "discount_rate_percent: 7.5%", "without the percent sign"),
        ("system", "power_per_c: -0.37", r"write -0\.0037"),
        ("system", "bifaciality: 70", r"write 0\.7"),
        ("system", "losses_percent: {Soiling: 3, soiling: 4}", "given twice"),
    ],
)
def test_the_advice_for_a_refused_value_is_right(loaded, kind, text, expected):
    with pytest.raises(InputError, match=expected):
        loaded(kind, text)


def test_shipped_files_and_zeros_bring_no_warning(loaded):
    with collecting():
        for path in shipped("config/systems").glob("*.yaml"):
            load_dag("prospect", {"system": path.stem})
        assert not noticed()
    assert not loaded("costs", "rent_per_ha_year: 0\ndiscount_rate_percent: 0")[1]


def test_a_parameter_is_warned_of_once_at_its_place(tmp_path):
    (tmp_path / "s.yaml").write_text("extends: tracker\nlosses_percent: {soiling: 0.02}")
    with collecting():
        load_dag("prospect", {"albedo": "0.002", "system": str(tmp_path / "s.yaml")})
        places = sorted(warning.split(": ")[0] for warning in noticed())
    assert places == ["--set albedo=0.002", f"{tmp_path / 's.yaml'}:2:18"]


def test_a_name_in_another_spelling_replaces_the_inherited_one(loaded, tmp_path):
    exact, _ = loaded("system", "losses_percent: {soiling: 3, light_induced_degradation: null}")
    other, _ = loaded("system", "losses_percent: {SOILING: 3, Light-induced degradation: null}")
    assert other == exact
    system, _ = loaded("system", "losses_percent: {AC wiring: 2}", extends="rooftop")
    assert system.ac_losses_percent == {"ac_wiring": 2}

    (tmp_path / "r.yaml").write_text("extends: prospect\ndistances:\n  Grid: {max_m: 9000}")
    rules = yaml_file.load(tmp_path / "r.yaml", "config/rules")
    assert rules.data["distances"]["grid"] == {"min_m": "30", "max_m": "9000"}
    assert rules.place("distances", "grid", "max_m").line == 3


@pytest.mark.parametrize(
    ("dag", "parameters", "expected"),
    [
        (
            "prospect",
            {"costs": {"extends": "default", "connection": {"per_km": -1}}},
            r"<costs dict \w+>\['connection'\]\['per_km'\]",
        ),
        ("prospect", {"costs": {"life_years": 30}}, "add 'extends: default'"),
        ("prospect", {"system": {"bifaciality": 0.8}}, "add 'extends: default'"),
        ("prospect", {"costs": {"Extends": "default"}}, "Did you mean 'extends'"),
        ({"parameters": {"sky": "typical"}}, {}, "add 'extends: prospect'"),
        ({"stages": {"lcoe": {"reads": ["suitability"]}}}, {}, "add 'extends: prospect'"),
        ({"extends": "prospect", "parameters": {"block": -1}}, {}, r"\['parameters'\]\['block'\]"),
        ({"extends": "maps", "stages": {"horizon": None}}, {}, "<DAG dict"),
        ("maps", {"resolution": 0.05}, "resolution=0.05"),
    ],
)
def test_a_refusal_names_the_users_own_input(tmp_path, dag, parameters, expected):
    dem = write_tif(tmp_path / "d.tif", np.full((60, 60), 900, np.int16), degrees(38, 39, 30))
    if dag == "maps":
        parameters = parameters | {"dem": dem}
    with pytest.raises(InputError, match=expected) as refusal:
        sunshed.plan(dag, parameters, out=tmp_path / "out")
    assert ".yaml" not in str(refusal.value)
