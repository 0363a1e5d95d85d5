"""Horizon profiles as PVGIS, PVsyst and pvlib have them. Inside sunshed they are evenly spaced from north."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.formats.sheet import named_column, read_sheet
from sunshed.geo.grid import azimuths_deg

ENDINGS = {".txt": "PVGIS", ".hor": "PVsyst", ".csv": "pvlib"}
MOST_POINTS = 36_000


def read_horizon(path: Path, zero: str | None, northern: bool) -> tuple[Array, str, list[str]]:
    """The angles, how the azimuths were taken, and warnings. `zero` is north, south or equator."""
    sheet = read_sheet(path)
    words = " ".join(" ".join(row) for row in sheet.rows[:2000])
    if pairs := re.findall(r'A"?: ?(-?[\d.]+)\W+H_hor"?: ?(-?[\d.]+)', words):  # PVGIS's JSON
        sheet.rows, sheet.lines = [list(pair) for pair in pairs], [1] * len(pairs)
    if "H_hor" in words:
        sheet.rows = [[cell for cell in row if cell] for row in sheet.rows]  # it doubles its tabs
    header, rows = sheet.numeric_block()
    if len(rows) == 1:
        columns = [sheet.numbers(pd.Series(sheet.rows[rows[0]], [sheet.lines[rows[0]]] * len(header), object), "angle")]
    else:
        across = named_column(header, r"azim|compass|bearing|^az\b", 0)
        up = named_column(header, "elev|height|yuks|hor|ufuk|alt", int(across == 0), across)
        columns = [sheet.numbers(sheet.column(n, rows), header[n] or "angle") for n in (across, up)[: len(header)]]
    angles = columns[-1]
    if not 4 <= len(angles) <= MOST_POINTS or np.isnan(columns).any() or np.abs(angles).max() > 90:
        raise InputError(f"{path} is no horizon: give 4 to {MOST_POINTS:,} angles up to 90°, with or without azimuths.")
    if len(columns) == 1:
        return np.maximum(angles, 0), "evenly spaced, clockwise from north", sheet.warnings
    azimuths, turns = columns[0], np.sign(np.diff(columns[0]))
    if np.abs(azimuths).max() > 360 or np.ptp(azimuths) < 90 or min((turns < 0).sum(), (turns > 0).sum()) > 1:
        raise InputError(f"{path}: its first column is not azimuths in degrees, in order around the horizon.")
    if zero is None:
        zero = "south" if "H_hor" in words else "equator" if azimuths.min() < 0 else "north"
        if zero == "equator" and "pvsyst" not in words.lower():
            sheet.warnings.append(
                f"{path.name} has negative azimuths, so 0° is taken toward the equator. See --horizon-zero."
            )
    compass = {"north": azimuths, "south": azimuths + 180, "equator": azimuths + 180 if northern else -azimuths}[
        zero
    ] % 360
    known = np.unique(compass.round(3))
    if (gap := np.diff(known, append=known[0] + 360).max()) > 90:
        sheet.warnings.append(f"{path.name} leaves out {gap:.0f}° of the horizon; a straight line bridges them.")
    even = np.allclose(known, azimuths_deg(len(known)), atol=0.06)
    found = np.interp(azimuths_deg(len(known) if even else 720), compass, angles, period=360)
    words = "clockwise from north" if zero == "north" else f"from the {zero}, east negative"
    return np.maximum(found, 0), f"azimuths {words}", sheet.warnings


def horizon_text(path: Path, angles_deg: Array, lat: float, lon: float) -> str:
    """In the format that the path's ending stands for."""
    kind, azimuths = ENDINGS.get(path.suffix.lower()), azimuths_deg(len(angles_deg))
    if kind == "PVGIS":
        lines = [f"{angle:.2f}" for angle in angles_deg]
    elif kind == "pvlib":
        lines = [
            "horizon_azimuth,horizon_elevation",
            *(f"{a:g},{h:.2f}" for a, h in zip(azimuths, angles_deg, strict=True)),
        ]
    elif kind == "PVsyst":
        turned = azimuths - 180 if lat >= 0 else (180 - azimuths) % 360 - 180
        lines = [f"For PVsyst: Latitude {lat:g}, Longitude {lon:g}, azimuth 0 toward the equator, east negative"]
        lines += [f"{a:g} {h:.2f}" for a, h in sorted(zip(turned, angles_deg, strict=True))]
    else:
        raise InputError(f"--export-horizon {path}: end it in {', '.join(f'{e} for {k}' for e, k in ENDINGS.items())}.")
    return "\n".join(lines) + "\n"
