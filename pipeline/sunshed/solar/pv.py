"""PV yield: the tables' irradiation times the efficiency with which a pixel's plant converts it.

Reflection, heating and the inverter are not linear in the light, so no table holds them. They
change slowly, though, so twelve mean days fix the efficiencies for direct and for diffuse light.
"""

from typing import Any

import numpy as np

from sunshed.core.arrays import Array
from sunshed.core.simd import bytes_to_float, fma, kernel, like, load32, maximum, minimum, store
from sunshed.solar.field import Field
from sunshed.solar.irradiation import WHOLE_YEAR, CellLight
from sunshed.solar.lattice import node_latitude
from sunshed.solar.sky import LAPSE_C_PER_M
from sunshed.solar.sunpath import MEAN_DAY_STEPS, mean_days
from sunshed.solar.system import System, kept_share
from sunshed.terrain import angles

_EDGE_DEG = 8.0  # a step stands for an hour and a month, so the sun clears a horizon by degrees
_LEAST_SUNLIT = 1e-3  # keeps an efficiency defined where only a glimpse between steps is sunlit


def yield_kwh_kwp(
    light: CellLight,
    system: System,
    poa: Array,
    poa_direct: Array,
    months: range = WHOLE_YEAR,
    ghi: Array | None = None,
) -> Array:
    """AC energy at each pixel of a cell, given its irradiation in kWh/m² over the same months. Rows need `ghi`."""
    diffuse = np.maximum(poa - poa_direct, 0)
    if system.rows and ghi is not None:
        rows, reflected = light.in_rows(system.rows, system.bifaciality, months), light.albedo(months) * ghi
        sky = np.maximum(diffuse - reflected * (1 - rows.up) / 2, 0)
        poa_direct, diffuse = poa_direct * rows.direct_kept, sky * rows.diffuse_kept + reflected * rows.ground_gain
    cell, days, span = (light.cell, mean_days(node_latitude(light.cell.row + 0.5)), slice(months.start, months.stop))
    hours, sun = days.hours[span].ravel(), days.sun[:, span].reshape(3, -1)
    lanes = days.sample(light.direct)[span].reshape(len(hours), 4, 4)
    by_height, by_corner = lanes.mean(axis=1), lanes.mean(axis=2) / (lanes.mean(axis=(1, 2))[:, None] + 1e-6)
    diffuse_shape = days.sample(light.isotropic)[span].reshape(len(hours), 4, 4).mean(axis=2)
    if system.rows:  # light from the ground, as on the rear, peaks with the sun
        field = Field(system.rows, sun, 0, 0, *light.row_plane(system.rows))
        level = lanes.mean(axis=2) * sun[2, :, None]
        of_sky, of_sun, of_ground = (
            np.broadcast_to(part, len(hours))[:, None] for part in field.diffuse_shares(system.bifaciality)
        )
        diffuse_shape = diffuse_shape * of_sky + light.plane.albedo * (level * of_sun + diffuse_shape * of_ground)
    diffuse_shape *= 1000 / ((diffuse_shape * hours[:, None]).sum(axis=0) + 1e-6)

    sectors = len(light.codes)
    sector = np.rint(np.arctan2(sun[0], sun[1]) * (sectors / (2 * np.pi))).astype(np.int64) % sectors
    clearance = np.degrees(np.arcsin(sun[2])) / _EDGE_DEG + 0.5

    def by_step(tables: list[Array | None], otherwise: float) -> Array:
        """The corners' mean of (12, knots) at each step."""
        if tables[0] is None:
            return np.full(len(hours), otherwise)
        return days.sample(np.mean(np.array(tables), axis=0)[..., None])[span].ravel()

    airs, mount = [sky.air for sky in light.skies], system.cell_temperature
    sunny = by_step([sky.sunny for sky in light.skies], 1.0)
    warmth_c = by_step([air.warmth_c if air else None for air in airs], 0.0)
    heating = system.cell_c(
        np.ones(len(hours)), 0.0, by_step([a.wind_m_s if a else None for a in airs], mount.wind_speed_m_s)
    )
    columns = [*light.sun_on_planes(sun), hours, clearance, by_height / sunny[:, None], by_corner, diffuse_shape]
    columns += [warmth_c - 25, heating, hours * sunny]
    air_c = np.column_stack([air.sea_level_c if air else np.full(12, mount.air_temperature_c) for air in airs])[span]
    air_c = np.column_stack([air_c, np.full(len(air_c), -LAPSE_C_PER_M if airs[0] else 0)])
    direct_in, direct_out, diffuse_out = _convert(
        np.column_stack(columns).astype(np.float32),
        sector,
        light.codes,
        light.normals,
        cell.factors,
        diffuse,
        air_c.astype(np.float32),
        *system.polynomials,
    )
    direct_efficiency = 1000 * direct_out / np.maximum(direct_in, np.float32(1e-9))
    return (poa_direct * direct_efficiency + diffuse_out) * np.float32(kept_share(system.ac_losses_percent))


@kernel
def _ac(poa: Any, absorbed: Any, above_25_c: Any, heating: float, power: Array) -> Any:
    dc = absorbed * fma(fma(poa, heating, above_25_c), power[0], power[5])
    return minimum(maximum(fma(fma(dc, power[1], power[2]), dc, power[3]), 0), power[4])


@kernel
def _convert(
    steps: Array,
    sector: Array,
    codes: Array,
    normals: Array,
    factors: Array,
    diffuse_kwh_m2: Array,
    air_c: Array,
    glass: Array,
    power: Array,
) -> Array:
    """Over the steps: direct Wh/m² in, the kWh/kWp that it adds, and the kWh/kWp of diffuse light alone.

    `air_c` has a row a month: the air at the four corners, and its change with each metre of height.
    """
    count = len(diffuse_kwh_m2)
    out = np.empty((3, count), np.float32)
    for n in range(0, count, 32):
        direct_in = direct_out = diffuse_out = zero = like(load32(diffuse_kwh_m2, n), 0)
        for month in range(len(air_c)):
            mean_c = zero
            for k in range(5):
                mean_c = fma(load32(factors, (4 + k) * count + n), air_c[month, k], mean_c)
            bare = 1 - minimum(maximum(fma(mean_c, -0.25, 0.5), 0), 1) * power[6]  # as `snowy_share`
            for s in range(np.uint64(month * MEAN_DAY_STEPS), np.uint64((month + 1) * MEAN_DAY_STEPS)):
                cosine = normal_light = place = shape = zero
                for axis in range(3):
                    cosine = fma(load32(normals, axis * count + n), steps[s, axis], cosine)
                for level in range(4):
                    normal_light = fma(load32(factors, level * count + n), steps[s, 5 + level], normal_light)
                    corner = load32(factors, (4 + level) * count + n)
                    place, shape = fma(corner, steps[s, 9 + level], place), fma(corner, steps[s, 13 + level], shape)
                cosine = maximum(cosine, 0)
                transmitted = like(cosine, glass[0])
                for term in range(1, 8):
                    transmitted = fma(transmitted, cosine, glass[term])
                direct, diffuse = normal_light * place * cosine, load32(diffuse_kwh_m2, n) * shape
                above_25_c = mean_c + steps[s, 17]
                in_shade = _ac(diffuse, diffuse, above_25_c, steps[s, 18], power)
                in_sun = _ac(direct + diffuse, fma(direct, transmitted, diffuse), above_25_c, steps[s, 18], power)
                horizon = bytes_to_float(load32(codes, sector[s] * count + n))
                sunlit = fma(horizon, -angles.STEP_DEG / _EDGE_DEG, steps[s, 4])
                sunlit_hours = minimum(maximum(sunlit, _LEAST_SUNLIT), 1) * steps[s, 19]
                direct_in = fma(direct, sunlit_hours, direct_in)
                direct_out = fma(in_sun - in_shade, sunlit_hours * bare, direct_out)
                diffuse_out = fma(in_shade, bare * steps[s, 3], diffuse_out)
        store(out, n, direct_in)
        store(out, count + n, direct_out)
        store(out, 2 * count + n, diffuse_out)
    return out
