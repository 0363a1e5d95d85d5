"""Write tables of results as CSV, GeoPackage and KML, and drawings as DXF.

A table's `geometry` column holds multipolygons or lines in degrees, as shapely objects or as WKB.
"""

import re
import shutil
import tempfile
import warnings
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
import shapely

from sunshed.core.arrays import Array, kind_of
from sunshed.errors import SunshedError
from sunshed.geo import longitude
from sunshed.geo.packed import batches, packed, unpacked
from sunshed.siting.figures import geometry_type

_GDAL_UTC = 100  # GDAL's number for that time zone
_FORMULA_STARTS = ("=", "+", "-", "@")
_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_KML_YELLOW = "ff00ffff"  # alpha, blue, green, red


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write UTF-8, with the byte order mark that Excel needs."""
    text_columns = [column for column in frame if kind_of(frame[column]) == "text"]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for rows in batches(frame):
            batch = frame[rows]
            escaped = {column: batch[column].map(_escape_formula) for column in text_columns}
            batch = batch.assign(**escaped).rename(columns=_escape_formula)
            batch.to_csv(file, index=False, header=rows.start == 0)


def _escape_formula(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def series_csv(table: pd.DataFrame) -> str:
    """A time series as CSV text, with ISO 8601 times."""
    iso_times = [time.isoformat() for time in table.index]
    return table.set_axis(iso_times).to_csv(
        index_label=table.index.name or "time", float_format="%.10g", lineterminator="\n"
    )


def write_geopackage(
    path: Path, frame: pd.DataFrame, description: str, shape_type: str = ""
) -> None:
    """Write the file in a temporary folder, and then copy it.

    Without a `shape_type`, the shapes have that of the run's table with the file's name.
    SQLite's locks fail on some network shares, and in memory GDAL would hold the file three times.
    """
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory(prefix="sunshed-") as scratch:
        draft = Path(scratch) / path.name
        try:
            _write_layer(draft, frame, description, shape_type)
            capabilities = pyogrio.read_info(draft)["capabilities"]
        except (DataLayerError, DataSourceError) as error:
            raise _write_failure(draft, f"GDAL reports: {error}") from None
        # On a full disk, GDAL drops the index without an error.
        if not capabilities["fast_spatial_filter"]:
            raise _write_failure(draft, "it has no spatial index")
        shutil.copyfile(draft, path)


def _write_failure(draft: Path, cause: str) -> SunshedError:
    return SunshedError(
        f"{draft.name} could not be made in {tempfile.gettempdir()} ({cause}). If that disk is "
        "full, free some space or set TMPDIR; the same command then continues."
    )


def _write_layer(path: Path, frame: pd.DataFrame, description: str, shape_type: str) -> None:
    import pyogrio

    kinds = {name: kind_of(frame[name]) for name in frame if name != "geometry"}
    time_zones = {
        name: np.full(len(frame), _GDAL_UTC) for name, kind in kinds.items() if kind == "instant"
    }
    pyogrio.raw.write(
        str(path),
        geometry=packed(frame["geometry"]),
        field_data=[_field_values(frame[name], kind) for name, kind in kinds.items()],
        fields=list(kinds),
        field_mask=[frame[name].isna().to_numpy() for name in kinds],
        layer=path.stem,
        driver="GPKG",
        geometry_type=shape_type or geometry_type(path.stem).replace("Geometry", "Unknown"),
        crs="EPSG:4326",
        dataset_options={"VERSION": "1.2"},
        layer_options={"DESCRIPTION": description},
        gdal_tz_offsets=time_zones,
    )


def _field_values(column: pd.Series, kind: str) -> Array:
    """A column as a NumPy array that GDAL takes. Its missing values are masked separately."""
    if kind in ("date", "time", "instant"):
        times = pd.to_datetime(column, utc=kind == "instant").dt.tz_localize(None)
        return times.to_numpy("datetime64[D]" if kind == "date" else "datetime64[ms]")
    if kind == "text":
        return column.to_numpy(object, na_value=None)
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    # What remains are pandas' nullable numbers and booleans.
    return column.fillna(column.dtype.type(0)).to_numpy(column.dtype.numpy_dtype)


def write_dxf(path: Path, outlines_by_layer: dict[str, Array]) -> None:
    """Write shapes in metres as polylines, on named CAD layers."""
    import pyogrio

    lines = []
    layers = []
    for name, shapes in outlines_by_layer.items():
        is_area = shapely.get_dimensions(shapes) == 2
        parts = shapely.get_parts(np.where(is_area, shapely.boundary(shapes), shapes))
        lines += list(parts)
        layers += [name] * len(parts)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # The format holds none.
        pyogrio.raw.write(
            str(path),
            geometry=shapely.to_wkb(np.array(lines, object)),
            field_data=[np.array(layers, object)],
            fields=["Layer"],
            driver="DXF",
            geometry_type="LineString",
            dataset_options={"INSUNITS": "METERS", "MEASUREMENT": "METRIC"},
        )


def write_kml(path: Path, frame: pd.DataFrame, description: str = "", pins: bool = True) -> None:
    """Write unfilled outlines for Google Earth. Their `pins` are named by their ranks.

    GDAL's KML driver is not used, as it draws no pins.
    """
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add_text(document, "name", path.stem)
    if description:
        _add_text(document, "description", _without_tags(description))

    style = SubElement(document, "Style", id="site")
    line_style = SubElement(style, "LineStyle")
    _add_text(line_style, "color", _KML_YELLOW)
    _add_text(line_style, "width", 3)
    _add_text(style, "PolyStyle/fill", 0)

    attributes = frame.drop(columns="geometry").astype(object)
    rows = attributes.where(attributes.notna(), None).to_dict("records")
    for row, shape in zip(rows, unpacked(frame["geometry"]), strict=True):
        _add_placemark(document, row, shape, pins)

    declaration = '<?xml version="1.0" encoding="UTF-8"?>\n'
    path.write_text(declaration + tostring(root, "unicode"), "utf-8")


def _add_placemark(
    document: Element, row: dict[str, object], shape: shapely.Geometry, has_pin: bool
) -> None:
    placemark = SubElement(document, "Placemark")
    first_value = next(iter(row.values()))
    _add_text(placemark, "name", row.get("rank") or first_value)
    _add_text(placemark, "styleUrl", "#site")

    extended_data = SubElement(placemark, "ExtendedData")
    for column, value in row.items():
        if value is not None:
            data = SubElement(extended_data, "Data", name=_ILLEGAL_IN_XML.sub("", column))
            _add_text(data, "value", _without_tags(str(value)))

    geometry = SubElement(placemark, "MultiGeometry")
    if has_pin:
        _add_text(geometry, "Point/coordinates", _kml_coordinates(shapely.point_on_surface(shape)))
    for part in shapely.get_parts(shape):
        polygon = SubElement(geometry, "Polygon")
        exterior = _kml_coordinates(part.exterior)
        _add_text(polygon, "outerBoundaryIs/LinearRing/coordinates", exterior)
        for hole in part.interiors:
            _add_text(polygon, "innerBoundaryIs/LinearRing/coordinates", _kml_coordinates(hole))


def _without_tags(text: str) -> str:
    """Google Earth shows descriptions and values as HTML, so none may open a tag."""
    return text.replace("<", "‹")


def _add_text(parent: Element, tags: str, value: object) -> None:
    """Add nested elements, such as "Point/coordinates", with a value in the innermost."""
    element = parent
    for tag in tags.split("/"):
        element = SubElement(element, tag)
    if value is not None:
        element.text = _ILLEGAL_IN_XML.sub("", str(value))


def _kml_coordinates(shape: shapely.Geometry) -> str:
    points = shapely.get_coordinates(shape)
    return " ".join(f"{longitude.wrapped(lon):.7f},{lat:.7f}" for lon, lat in points)
