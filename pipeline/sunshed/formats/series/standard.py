"""EPW, TMY3, PVGIS and USCRN files. They are tidied first, so one that a spreadsheet has saved again still reads."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from sunshed.core.year import YEAR
from sunshed.errors import InputError, SunshedError
from sunshed.formats.series import columns, stamps
from sunshed.formats.series.columns import QUANTITIES
from sunshed.formats.series.model import WEATHER, Series
from sunshed.formats.sheet import Sheet

_FIRST_CELLS = {
    "EPW": r"LOCATION",
    "TMY3": r"Date \(MM/DD/YYYY\)",
    "PVGIS": r"Latitude \(decimal degrees\):.*",
    "PVGIS JSON": r'\{\s*"?inputs.*',
}
_USCRN = {1: "UTC date", 2: "UTC time, hour ending", 9: "air temperature (°C)", 13: "GHI (W/m²)"}


def with_uscrn_header(sheet: Sheet) -> Sheet:
    """NOAA's hourly files have 38 columns and no header."""
    first = sheet.rows[0]
    if len(first) != 38 or not re.fullmatch(r"\d{4,5} \d{8} \d{1,4} \d{8}", " ".join(first[:4])):
        return sheet
    header = [_USCRN.get(n, "") for n in range(37)] + ["last"]
    return replace(
        sheet, rows=[[f"Latitude {first[7]} Longitude {first[6]}"], header, *sheet.rows], lines=[0, 0, *sheet.lines]
    )


def read_standard(sheet: Sheet, wanted: tuple[str, ...]) -> Series | None:
    """None if the file is of no such kind."""
    heads = (
        (kind, n)
        for n, row in enumerate(sheet.rows[:10])
        for kind, first in _FIRST_CELLS.items()
        if re.fullmatch(first, row[0], re.IGNORECASE) and (kind != "EPW" or len(row) >= 10) and (kind != "TMY3" or n)
    )
    kind, top = next(heads, ("", 0))
    if not kind:
        return None
    rows = sheet.rows[top - (kind == "TMY3") :]
    clean = "\n".join(",".join(re.sub(r"(?<=\d),(?=\d)", ".", cell).replace(",", " ") for cell in row) for row in rows)
    return _series(sheet, kind, wanted, lambda: _READERS[kind](sheet, clean))


def fetch_pvgis(lat: float, lon: float, url: str) -> Series:
    """A typical year without PVGIS's own horizon, so that terrain counts once."""
    from pvlib.iotools import get_pvgis_tmy

    host = urlsplit(url).hostname
    try:
        data, meta = get_pvgis_tmy(lat, lon, usehorizon=False, url=url.rstrip("/") + "/")
        place = meta["inputs"]["location"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        if type(error).__name__ == "HTTPError" and error.response is None:  # type: ignore[union-attr]
            raise InputError(f"PVGIS has no year for this place: {str(error)[:200]}. Use --sky typical.") from None
        raise SunshedError(
            f"{host} gave no typical year ({type(error).__name__}). Try again, or use --sky typical."
        ) from None
    sheet, offset_h = Sheet(Path("PVGIS"), [], [], ""), place.get("irradiance_time_offset", 0)
    return _series(sheet, "PVGIS, without its horizon", WEATHER, lambda: _typical(data, place, offset_h))


def _series(sheet: Sheet, kind: str, wanted: tuple[str, ...], read: Callable[[], tuple[Any, Any, str, bool]]) -> Series:
    try:
        data, place, stamp, typical = read()
        place = [
            float(place[key]) for key in ("latitude", "longitude", "altitude" if "altitude" in place else "elevation")
        ]
        data = data.rename(columns={"atmospheric_pressure": "pressure"})
        data = data[[name for name in wanted if name in data]].astype(float)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(
            f"{sheet.path} starts like {kind}, but is cut short or changed ({cause}). Export it again."
        ) from None
    if wanted[0] not in data:
        raise InputError(f"{sheet.path} has no {wanted[0]}. Give a file that has.")
    frame, step = stamps.regular(data, str(sheet.path), sheet.warnings)
    series = Series(sheet.path, frame, step, stamp, typical, place[0], place[1], place[2], 10, warnings=sheet.warnings)
    for name in frame:
        unit = columns.usual_unit(name, frame[name].to_numpy())[0] if name == "pressure" else QUANTITIES[name].unit
        frame[name] = columns.converted(name, frame[name], unit, series.step_h, str(sheet.path), series.warnings)
    series.taken = {
        "format": kind + f", a typical year set in {YEAR}" * typical,
        "columns": ", ".join(f"{name} in {QUANTITIES[name].unit}" for name in frame),
        "time zone": f"{frame.index.tz}, from the file",
    }
    return series


def _epw(sheet: Sheet, clean: str) -> tuple[pd.DataFrame, Any, str, bool]:
    from pvlib.iotools import read_epw

    data, place = read_epw(io.StringIO(clean))
    if data["minute"].nunique() > 1:
        raise ValueError("more than one row an hour")
    data = data.set_axis(stamps.in_one_year(data.index))
    if offset := re.search(r"Irradiance Time Offset \(h\): ?(-?[\d.]+)", clean[:3000]):
        # PVGIS writes UTC whatever zone it names, and counts the offset from the end of the hour.
        instants = data.index.tz_localize(None).tz_localize(UTC) + pd.Timedelta(hours=1 + float(offset[1]))
        return data.set_axis(instants), place, "instant", True
    return data, place, "start", True


def _tmy3(sheet: Sheet, clean: str) -> tuple[pd.DataFrame, Any, str, bool]:
    from pvlib.iotools import read_tmy3

    data, place = read_tmy3(io.StringIO(clean), coerce_year=YEAR, map_variables=True)
    if len(data) != 8760:
        raise ValueError(f"{len(data):,} rows, not 8,760")
    return data, place, "end", True


def _pvgis(sheet: Sheet, clean: str) -> tuple[pd.DataFrame, Any, str, bool]:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    if re.search(r"^time\(UTC\)", clean, re.MULTILINE):
        data, meta = read_pvgis_tmy(io.BytesIO(clean.encode()), "csv")
        return _typical(data, meta["inputs"], meta["inputs"].get("irradiance time offset", 0))
    spaced = re.sub(r"(\n\d{8}:\d{4},[^\n]*)(?!\n\d)(?=\n|$)", r"\1\n", clean)  # an empty line must end the data
    data, *meta = read_pvgis_hourly(io.StringIO(spaced), "csv")
    place = meta[0].get("inputs", meta[0])
    return _level(sheet, data, str(place.get("Slope"))), place, "instant", False


def _pvgis_json(sheet: Sheet, clean: str) -> tuple[pd.DataFrame, Any, str, bool]:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    typical = "tmy_hourly" in clean
    data, meta = (read_pvgis_tmy if typical else read_pvgis_hourly)(sheet.path, "json")
    place = meta["inputs"]["location"]
    if typical:
        return _typical(data, place, place.get("irradiance_time_offset", 0))
    slope = meta["inputs"]["mounting_system"]["fixed"]["slope"]["value"]
    return _level(sheet, data, str(slope)), place, "instant", False


def _typical(data: pd.DataFrame, place: Any, offset_h: float) -> tuple[pd.DataFrame, Any, str, bool]:
    return data.set_axis(stamps.in_one_year(data.index) + pd.Timedelta(hours=offset_h)), place, "instant", True


def _level(sheet: Sheet, data: pd.DataFrame, slope: str) -> pd.DataFrame:
    """PVGIS's hourly series are on the plane that was asked for."""
    if not re.match(r"0(?![.,]?\d*[1-9])", slope):
        raise InputError(f"{sheet.path} holds light on a plane of slope {slope}. Download it with slope 0.")
    if "poa_global" in data:
        return data.assign(ghi=data["poa_global"])
    return data.assign(ghi=data["poa_direct"] + data["poa_sky_diffuse"], dhi=data["poa_sky_diffuse"])


_READERS = {"EPW": _epw, "TMY3": _tmy3, "PVGIS": _pvgis, "PVGIS JSON": _pvgis_json}
