"""Tables of results as CSV and GeoPackage."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import shapely

from sunshed.errors import SunshedError

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")  # in XML


def write_csv(path: Path, frame: Any) -> None:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    words = {column: frame[column].map(inert) for column in frame if frame[column].dtype.kind == "O"}
    frame.assign(**words).rename(columns=inert).to_csv(path, index=False, encoding="utf-8-sig")


def write_geopackage(path: Path, frame: Any, description: str) -> None:
    """By way of a local folder: SQLite's locks fail on some shares, and in memory GDAL holds the file three times."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory(prefix="sunshed-") as scratch:
        draft = Path(scratch) / path.name
        try:
            pyogrio.write_dataframe(
                frame,
                draft,
                layer=path.stem,
                driver="GPKG",
                geometry_type="MultiPolygon",
                dataset_options={"VERSION": "1.2"},
                layer_options={"DESCRIPTION": description},
            )
            if not pyogrio.read_info(draft)["capabilities"]["fast_spatial_filter"]:  # dropped silently on a full disk
                raise DataLayerError("no spatial index")
        except (DataLayerError, DataSourceError) as error:
            raise SunshedError(
                f"{path.name} could not be made in {draft.parents[1]} ({str(error).split(': ')[-1]}). If that disk is "
                "full, free some space or set TMPDIR; the same command then continues."
            ) from None
        shutil.copyfile(draft, path)


def write_kml(path: Path, frame: Any) -> None:
    path.write_text(kml(frame, path.stem), "utf-8")


def kml(frame: Any, title: str) -> str:
    """For Google Earth: outlines that leave the ground visible, and pins named by rank. GDAL's KML has no pins."""

    def add(parent: Element, path: str, text: Any = None, **attributes: str) -> Element:
        for tag in path.split("/"):
            parent = SubElement(parent, tag)
        parent.text, parent.attrib = None if text is None else _UNWRITABLE.sub("", str(text)), attributes
        return parent

    def points(shape: shapely.Geometry) -> str:
        return " ".join(f"{(x + 180) % 360 - 180:.7f},{y:.7f}" for x, y in shapely.get_coordinates(shape))

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    add(document := add(root, "Document"), "name", title)
    add(style := add(document, "Style", id="site"), "LineStyle/color", "ff00ffff")
    add(style[0], "width", 3)
    add(style, "PolyStyle/fill", 0)
    values = frame.drop(columns="geometry").astype(object)
    for row, shape in zip(values.where(values.notna(), None).to_dict("records"), frame.geometry, strict=True):
        add(mark := add(document, "Placemark"), "name", row.get("rank") or next(iter(row.values())))
        add(mark, "styleUrl", "#site")
        data, parts = add(mark, "ExtendedData"), add(mark, "MultiGeometry")
        for column, value in row.items():
            if value is not None:  # balloons show values as HTML
                add(add(data, "Data", name=_UNWRITABLE.sub("", column)), "value", str(value).replace("<", "‹"))
        add(parts, "Point/coordinates", points(shapely.point_on_surface(shape)))
        for part in shapely.get_parts(shape):
            add(polygon := add(parts, "Polygon"), "outerBoundaryIs/LinearRing/coordinates", points(part.exterior))
            for hole in part.interiors:
                add(polygon, "innerBoundaryIs/LinearRing/coordinates", points(hole))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode")


def series_csv(table: Any) -> str:
    stamps = [stamp.isoformat() for stamp in table.index]
    return table.set_axis(stamps).to_csv(
        index_label=table.index.name or "time", float_format="%.10g", lineterminator="\n"
    )
