"""Other plants on the same land: each mount, at several GCRs and DC/AC ratios."""

from dataclasses import replace
from itertools import product

from sunshed.plant.hours import market_slots
from sunshed.plant.like_run import load_system
from sunshed.plant.model import Plant
from sunshed.siting.finance import CashFlow, Terms
from sunshed.siting.market import Market, value_of
from sunshed.siting.rules import Layout
from sunshed.solar.system import Rows, System
from sunshed.studies._case_energy import OutlineEnergy

_GCR_STEP = 0.1
_DC_AC_RATIOS = (1.15, 1.3, 1.45)


def designs(
    energy: OutlineEnergy, layout: Layout, terms: Terms | None, market: Market | None
) -> list[dict[str, object]]:
    """Each is modelled at the outline's median place, and scaled as the run's own plant is."""
    project = energy.project
    own_plant = energy.median_plant
    to_outline = energy.pv_yield / own_plant.by_year()["pv_yield"]
    own_revenue = _revenue_per_mwh(own_plant, market)

    records = []
    for system in _systems(project.system):
        assert system.rows
        plant = own_plant.with_mount(system.rows.mount, system)
        pv_yield = plant.by_year()["pv_yield"] * to_outline
        capacity_mwp = project.usable_ha * layout.mwp_ha(system.rows.ground_cover)
        if project.system.rows:  # The maps have rounded the density.
            gcr_ratio = system.rows.ground_cover / project.system.rows.ground_cover
            capacity_mwp = project.capacity_mwp * gcr_ratio
        other = replace(
            project, system=system, capacity_mwp=capacity_mwp, energy_mwh=capacity_mwp * pv_yield
        )
        record = {
            "mount": system.rows.mount,
            "gcr": system.rows.ground_cover,
            "dc_ac_ratio": system.inverter.dc_ac_ratio,
            "is_this_plant": system == project.system,
            "capacity_mwp": capacity_mwp,
            "pv_yield": pv_yield,
            "capital": other.total_capital,
            "lcoe": other.lcoe,
        }
        if terms:
            price = terms.price_per_mwh * _revenue_per_mwh(plant, market) / own_revenue
            record["npv"] = CashFlow(other, replace(terms, price_per_mwh=price)).npv
        records.append(record)
    return records


def _revenue_per_mwh(plant: Plant, market: Market | None) -> float:
    """Of the possible output. At a flat price, all plants earn the same."""
    if market is None:
        return 1.0
    value = value_of(market_slots(plant, 1, market))
    return value.revenue / (value.sold_mwh + value.curtailed_mwh)


def _systems(own: System) -> list[System]:
    systems = []
    ratios = _with_nearest_replaced(_DC_AC_RATIOS, own.inverter.dc_ac_ratio if own.rows else None)
    for name in ("fixed", "tracker"):
        base = _on_mount_of(load_system(name), own)
        assert base.rows
        for step, ratio in product((-_GCR_STEP, 0, _GCR_STEP), ratios):
            rows = _with_gcr(base.rows, base.rows.ground_cover + step)
            inverter = base.inverter.model_copy(update={"dc_ac_ratio": ratio})
            system = base.model_copy(update={"rows": rows, "inverter": inverter})
            if system not in systems:
                systems.append(system)
    return systems


def _on_mount_of(shipped: System, own: System) -> System:
    """The run's own modules and losses on a shipped system's mount, if the run's has rows."""
    if own.rows is None:
        return shipped
    assert shipped.rows
    if own.rows.mount == shipped.rows.mount:
        return own
    of_the_mount = {"rows": shipped.rows, "snow_loss_percent": shipped.snow_loss_percent}
    return own.model_copy(update=of_the_mount)


def _with_gcr(rows: Rows, gcr: float) -> Rows:
    return rows.model_copy(update={"ground_cover": min(max(round(gcr, 6), 0.05), 0.9)})


def _with_nearest_replaced(values: tuple[float, ...], own: float | None) -> list[float]:
    if own is None:
        return list(values)
    nearest = min(values, key=lambda value: abs(value - own))
    return [own if value == nearest else value for value in values]
