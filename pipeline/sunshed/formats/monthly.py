"""Twelve values by place: tables, the places that they name, and rasters."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from rasterio.vrt import WarpedVRT
from rasterio.warp import Resampling, calculate_default_transform

from sunshed.errors import InputError, listed, suggest
from sunshed.formats import dem_files, raster, vector
from sunshed.formats.series.stamps import month_number
from sunshed.formats.sheet import Sheet, is_nothing, is_number, read_sheet
from sunshed.formats.text import fold
from sunshed.grid import Array, Window
from sunshed.solar.lattice import NODES_PER_DEG

MOST_PLACES = 20_000
_EXTRAS = {"lat": r"lat|latitude|enlem", "lon": r"lon|lng|long|longitude|boylam", "elevation_m": r"elev|alt|rakim|yuks"}


def name_key(name: str) -> str:
    return fold(name).replace(" ", "")


@dataclass
class Table:
    """NaN is unknown."""

    source: str
    names: list[str]
    values: Array  # (places, 12)
    lat: Array
    lon: Array
    elevation_m: Array
    warnings: list[str]

    def only(self, rows: list[int] | Array) -> "Table":
        columns = (column[rows] for column in (self.values, self.lat, self.lon, self.elevation_m))
        return Table(self.source, [self.names[n] for n in rows], *columns, self.warnings)  # type: ignore[call-arg,arg-type]

    def row(self, name: str) -> int:
        keys = list(map(name_key, self.names))
        if name_key(name) not in keys:
            raise InputError(f"{self.source} has no row '{name}'. {suggest(name_key(name), keys)[:200]}")
        return keys.index(name_key(name))


def is_inline(text: str) -> bool:
    return bool(re.fullmatch(r"[-\d., ]+", text))


def read_table(text: str) -> Table:
    """A file with a column or a row for each month, or else twelve numbers (or one for all) between commas."""
    if is_inline(text):
        cells = text.replace(",", " ").split()
        if len(cells) not in (1, 12) or not all(map(is_number, cells)) or any(c.count(".") > 1 for c in cells):
            raise InputError(f"'{text}' is neither a file nor twelve numbers with decimal points.")
        unknown = np.full(1, np.nan)
        return Table("the values given", [""], np.ones((1, 12)) * np.array(cells, float), unknown, unknown, unknown, [])
    sheet = read_sheet(Path(text))
    found = _months_across(sheet) or _months_across(_transposed(sheet))
    if found is None:
        raise InputError(
            f"{text} has no row or column of the twelve months. Head them Jan to Dec, Ocak to Aralık or 1 to 12."
        )
    return found


def _month(cell: str) -> int | None:
    return int(cell) if cell.isdigit() else month_number(cell)


def _transposed(sheet: Sheet) -> Sheet:
    at = [n for n, row in enumerate(sheet.rows[:60]) if _month(row[0]) in range(1, 13) and len(row) > 1]
    header = sheet.rows[at[0] - 1] if at and at[0] else []
    rows = [header, *(sheet.rows[n] for n in at)]
    turned = [["".join(row[n : n + 1]) for row in rows] for n in range(max(map(len, rows)))]
    return Sheet(
        sheet.path, turned, [sheet.lines[at[0]]] * len(turned) if at else [], "", sheet.decimal, sheet.warnings
    )


def _is_row(cells: list[str]) -> bool:
    """Not one of units or dashes; a bare name is a row without data."""
    return any(map(is_number, cells)) or (bool(name_key(cells[0])) and all(map(is_nothing, cells[1:])))


def _months_across(sheet: Sheet) -> Table | None:
    headers = (n for n, row in enumerate(sheet.rows[:60]) if set(map(_month, row)) >= set(range(1, 13)))
    if (top := next(headers, None)) is None:
        return None
    header = sheet.rows[top]
    months = [list(map(_month, header)).index(month) for month in range(1, 13)]
    rows = [n for n in range(top + 1, len(sheet.rows)) if sheet.rows[n] != header and _is_row(sheet.rows[n])]
    if not 0 < len(rows) <= MOST_PLACES:
        raise InputError(f"{sheet.path} has {len(rows):,} rows under its months. Give 1 to {MOST_PLACES:,}.")
    if sheet.separator == "," and (long := next((n for n in rows if len(sheet.rows[n]) > len(header)), None)):
        raise InputError(
            f"{sheet.path}, line {sheet.lines[long]} has more cells than the header. Save it with semicolons."
        )
    extras = {
        key: next((n for n, cell in enumerate(header) if re.match(rf"({words})\w*\b", fold(cell))), None)
        for key, words in _EXTRAS.items()
    }
    others = [sheet.column(n, rows) for n in range(len(header)) if n not in (*months, *extras.values())]
    worded = [cells for cells in others if not all(is_number(cell) or is_nothing(cell) for cell in cells)]
    names = list(max(worded, key=lambda cells: cells.nunique())) if worded else [f"row {sheet.lines[n]}" for n in rows]
    values = np.column_stack([sheet.numbers(sheet.column(n, rows), header[n]) for n in months])
    values[(values <= -99) | (values == 9999)] = np.nan
    lat, lon, elevation_m = (
        np.full(len(rows), np.nan) if n is None else sheet.numbers(sheet.column(n, rows), header[n])
        for n in extras.values()
    )
    if (np.abs(lat) > 90).any() or (np.abs(lon) > 360).any():
        raise InputError(f"{sheet.path}: its latitudes and longitudes are not in degrees.")
    keys = list(map(name_key, names))
    if np.isnan(lat).any() and len(set(keys)) < len(keys):
        twice = dict.fromkeys(name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1)
        raise InputError(f"{sheet.path} has more than one row for {listed(twice)}. Keep one of each.")
    return Table(sheet.path.name, names, values, lat, lon, elevation_m, sheet.warnings)


def match_places(table: Table, file: str, spellings: dict[str, str]) -> Array:
    """Each row's shape in degrees, or None. What does not match is added to the table's warnings."""
    frame, warnings = vector.read_frame(file)
    shapes, rows = vector.in_degrees(frame, file), {name_key(name): n for n, name in enumerate(table.names)}

    def keys(column: str) -> list[str]:
        return [spellings.get(key, key) for key in map(name_key, map(str, frame[column]))]

    columns = [column for column in frame if column != frame.geometry.name]
    column = max(columns, key=lambda c: len(rows.keys() & keys(c)), default=None)
    if column is None or not rows.keys() & keys(column):
        raise InputError(f"No name in {Path(file).name} matches one in {table.source}, such as {table.names[0]}.")
    owners = np.array([rows.get(key, -1) for key in keys(column)])
    found = np.array([shapely.union_all(shapes[owners == n]) or None for n in range(len(table.names))], object)
    table.warnings += warnings
    if (owners < 0).any():
        strays = listed(dict.fromkeys(map(str, frame[column][owners < 0])), 100)
        table.warnings.append(
            f"{table.source} has no row for these places of {Path(file).name}, which take their neighbours' "
            f"values: {strays}. If they are spelt otherwise, set sky_names."
        )
    return found


def is_raster(text: str) -> bool:
    return Path(text).is_dir() or Path(text).suffix.lower() in (*dem_files.RASTER_SUFFIXES, ".nc")


def read_rasters(text: str, nodes: Window) -> Array:
    """(rows, columns, 12) on the sky's lattice, from one file of twelve bands or twelve files named by month."""
    found = dem_files.matches(text)
    if len(found) == 1 and found[0].is_dir():
        found = [path for path in found[0].iterdir() if path.suffix.lower() in dem_files.RASTER_SUFFIXES]
    if len(found) == 12:
        words = [re.findall(r"\d+|[^\W\d_]+", path.stem) for path in found]
        months = [next((_month(w) for w in own[::-1] if not all(w in other for other in words)), None) for own in words]
        months = [
            m or next((_month(w) for w in own[::-1] if _month(w)), None) for m, own in zip(months, words, strict=True)
        ]
        if set(months) != set(range(1, 13)):
            raise InputError(f"The months of {text} cannot be told from the files' names. End them in 01 to 12.")
        found = [found[months.index(month)] for month in range(1, 13)]
    bands = [band for path in found[:13] for band in _on_nodes(path, nodes)]
    if len(bands) != 12:
        raise InputError(f"{text} gives {len(bands)} bands. Give one raster of twelve months, or twelve of one.")
    return np.stack(bands, axis=-1)


def _on_nodes(path: Path, nodes: Window) -> Array:
    step = 1 / NODES_PER_DEG
    target = Affine(step, 0, nodes.col * step - 180, 0, -step, 90 - nodes.row * step)
    with raster.opened(path) as file:
        if not file.crs or file.count > 13:
            raise InputError(f"{path} has no CRS, or more bands than months. Check it with gdalinfo.")
        finer = calculate_default_transform(file.crs, "EPSG:4326", file.width, file.height, *file.bounds)[0].a < step
        options = {
            "resampling": Resampling.average if finer else Resampling.bilinear,
            "dtype": "float32",
            "nodata": np.nan,
        }
        with WarpedVRT(
            file, crs="EPSG:4326", transform=target, width=nodes.width, height=nodes.height, **options
        ) as vrt:
            return vrt.read() * np.array(file.scales)[:, None, None] + np.array(file.offsets)[:, None, None]
