"""Tables, shapes, rasters and dictionaries from Python, where an option takes a file.

Options hold only plain values. So each such object is replaced by a label, such as
"<DataFrame 1a2b3c4d5e6f>", under which its reader finds it (see `core/given.py`). The same
contents get the same label, so that runs stay up to date.
"""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, tzinfo
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from sunshed.core.arrays import Array
from sunshed.core.given import holding
from sunshed.core.keys import digest_of
from sunshed.core.model import as_text
from sunshed.errors import InputError
from sunshed.formats.data_array import write_data_array
from sunshed.formats.yaml_file import MOST_DEPTH

if TYPE_CHECKING:
    import geopandas

# A pair such as ("ghi", table) stands for the text "ghi:FILE".
_FILE_PREFIXES = ("sunshine", "ghi", "weather", "fit")
_LABEL_DIGITS = 12


@contextmanager
def labelled(options: Mapping[str, object]) -> Iterator[dict[str, Any]]:
    """The options with a label for each object. The labels are valid within the context."""
    with tempfile.TemporaryDirectory(prefix="sunshed-") as scratch:
        labeller = _Labeller(Path(scratch))
        plain = {name: labeller.plain(name, value) for name, value in options.items()}
        with holding(labeller.objects):
            yield plain


class _Labeller:
    def __init__(self, scratch: Path) -> None:
        self.objects: dict[str, object] = {}  # By label.
        self._scratch = scratch

    def plain(self, option: str, value: Any, depth: int = 0) -> object:
        """An option's value, or at some depth a part of it, as plain data or a label."""
        if depth > MOST_DEPTH:
            raise InputError(f"{option} is nested more than {MOST_DEPTH} levels deep.")
        if isinstance(value, os.PathLike | date | tzinfo | CRS):
            return str(value)
        if value is None or isinstance(value, str | Number | np.bool_):
            return value.item() if isinstance(value, np.generic) else value
        if isinstance(value, Mapping):
            data = {str(key): self.plain(option, item, depth + 1) for key, item in value.items()}
            # Messages show the label, so it says what the dict was given for.
            return data if depth else self._label(f"{option or 'DAG'} dict", data, contents=data)
        if isinstance(value, tuple) and len(value) == 2 and str(value[0]) in _FILE_PREFIXES:
            prefix, source = value
            return f"{prefix}:{as_text(self.plain(option, source))}"
        if isinstance(value, list | tuple | range | np.ndarray):
            return self._sequence(option, value, depth)

        # Types are told by their names and methods, as geopandas and xarray are slow to import.
        type_name = type(value).__name__
        if isinstance(value, shapely.Geometry) or hasattr(value, "to_wkb"):
            return self._shapes(type_name, value)
        if isinstance(value, pd.Series):
            return self._series(option, value)
        if isinstance(value, pd.DataFrame):
            return self._label(type_name, value, contents=value)
        if type_name == "DataArray":
            target = self._scratch / str(len(self.objects)) / "DataArray.tif"
            path = write_data_array(value, target, option)
            return self._label(type_name, path, contents=digest_of(path))
        raise InputError(
            f"{option}: a {type_name} will not do. "
            "Give a path, DataFrame, GeoDataFrame, shape or DataArray."
        )

    def _sequence(self, option: str, items: list | tuple | range | Array, depth: int) -> object:
        """Shapes become a layer, and rows or a horizon a table. Other items stay a list."""
        if len(items) and all(isinstance(item, shapely.Geometry) for item in items):
            return self._shapes("shapes", items)
        has_rows = any(isinstance(item, list | tuple | np.ndarray) for item in items)
        if depth == 0 and (has_rows or option == "horizon"):
            table = pd.DataFrame(items)
            table.columns = [""] * len(table.columns)
            return self._label(type(items).__name__, table, contents=table)
        return [self.plain(option, item, depth + 1) for item in items]

    def _series(self, option: str, series: pd.Series) -> object:
        if option == "horizon":
            table = series.to_frame(series.name or "elevation")
        elif isinstance(series.index, pd.DatetimeIndex):
            table = series.to_frame(series.name or ("price" if option == "prices" else "ghi"))
        else:
            return series.tolist()
        return self._label(type(series).__name__, table, contents=table)

    def _shapes(self, type_name: str, shapes: object) -> str:
        frame = _as_geo_frame(shapes)
        # A named index becomes a column, unless there is one of that name.
        frame = frame.reset_index(drop=frame.index.name in (None, *frame.columns))
        return self._label(type_name, frame, contents=(frame.to_wkb(), str(frame.crs)))

    def _label(self, type_name: str, value: object, contents: object) -> str:
        from dask.base import tokenize

        label = f"<{type_name} {tokenize(contents)[:_LABEL_DIGITS]}>"
        self.objects[label] = value
        return label


def _as_geo_frame(shapes: object) -> "geopandas.GeoDataFrame":
    """Bare shapely geometries are in degrees."""
    import geopandas

    if isinstance(shapes, geopandas.GeoDataFrame):
        return shapes
    if not hasattr(shapes, "to_wkb"):
        shapes = geopandas.GeoSeries(shapes, crs="EPSG:4326")
    return geopandas.GeoDataFrame(geometry=shapes)
