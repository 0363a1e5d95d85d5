"""Vector files as people have them, through GDAL."""

import codecs
import json
import re
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from sunshed.core.given import held
from sunshed.core.keys import digest_of
from sunshed.errors import InputError, listed, suggest
from sunshed.formats import text

LAYER_MARK = "|layername="  # as QGIS writes it
SUFFIXES = (".gpkg", ".shp", ".zip", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml", ".gdb", ".tab", ".sqlite")
MOST_TEXT_BYTES = 2_000_000_000
MOST_FEATURES = 20_000_000
_PLAIN_CODE_PAGES = (0, 3, 87, 88, 89)  # a .dbf's ways to say no more than "Windows"


def split_layer(name: str) -> tuple[Path, str | None]:
    file, _, layer = name.partition(LAYER_MARK)
    if not Path(file).exists() and held(name) is None:
        raise InputError(f"There is no file '{file}'. Check the path.")
    return Path(file), layer or None


def digest(name: str) -> str:
    if held(name) is not None:
        return name
    path, layer = split_layer(name)
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    if path.suffix.lower() in (".shp", ".tab", ".gpkg"):  # side files, and a GeoPackage's unmerged edits
        files = sorted(p for p in path.parent.iterdir() if p.stem == path.stem and not p.name.endswith("-shm"))
    return f"{digest_of(*(file for file in files if file.is_file()))} {layer}"


def read_shapes(name: str) -> np.ndarray:
    """A file's valid shapes in longitude and latitude."""
    return in_degrees(read_frame(name, columns=[])[0], name)


def read_frame(
    name: str, encoding: str | None = None, columns: list[str] | None = None, preferred: str = ""
) -> tuple[Any, list[str]]:
    """A GeoDataFrame as the file has it, and warnings. Of several layers, it takes one named like `preferred`."""
    import pandas as pd
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if (frame := held(name)) is not None:
        if not hasattr(frame, "to_wkb"):
            raise InputError(f"{name} holds no shapes. Give a path, a GeoDataFrame or a shapely shape.")
        return frame.set_geometry(frame.geometry.force_2d()), []
    path, layer = split_layer(name)
    try:
        codecs.lookup(encoding or "utf-8")
        with warnings.catch_warnings(), tempfile.TemporaryDirectory(prefix="sunshed-") as scratch:
            source, inferred, undeclared = _source(path, layer, preferred, encoding, Path(scratch))
            warnings.simplefilter("ignore")
            layers = [str(row[0]) for row in pyogrio.list_layers(source) if row[1] is not None]
            layers = _chosen(path, layers, layer, preferred)
            if sum(pyogrio.read_info(source, n, force_feature_count=True)["features"] for n in layers) > MOST_FEATURES:
                raise InputError(f"{path} has more than {MOST_FEATURES:,} features. Split it.")
            options: dict[str, Any] = {"force_2d": True, "on_invalid": "fix"}
            options |= {"encoding": "ISO-8859-1"} if undeclared else {}  # byte for byte, to be decoded below
            options |= {"columns": columns}
            frame = pd.concat([pyogrio.read_dataframe(source, n, **options) for n in layers], ignore_index=True)
        if undeclared:
            inferred = _recode(frame, encoding)
    except LookupError:
        raise InputError(f"'{encoding}' is not a known encoding. Give one such as cp1254, cp857 or utf-8.") from None
    except UnicodeError:
        raise InputError(
            f"{path} is not in the encoding {encoding or 'that it declares'}. Name the right one."
        ) from None
    except (DataSourceError, DataLayerError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged or not a vector file ({str(error).split(';')[0]}). Check it with ogrinfo."
        ) from None
    return frame, [text.inferred_warning(path, inferred)] if inferred else []


def _source(
    path: Path, layer: str | None, preferred: str, encoding: str | None, scratch: Path
) -> tuple[Path | str, str | None, bool]:
    """What GDAL should open; an encoding that was inferred; whether it is a Shapefile whose text we must decode."""
    suffix = path.suffix.lower()
    if suffix in (".geojson", ".json", ".kml"):
        data = text.read_bytes(path, MOST_TEXT_BYTES)
        declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
        content, inferred = text.decode(data, encoding or (declared[1].decode() if declared else None))
        clean = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', content.lstrip()).encode()
        if clean != data:
            (path := scratch / path.name).write_bytes(clean)
        return path, inferred, False
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not Path(n).name.startswith(".")]
            members = {Path(n).stem: n for n in names if Path(n).suffix.lower() in SUFFIXES}
            member = members[_chosen(path, list(members), layer if len(members) != 1 else None, preferred)[0]]
            sides = {Path(n).suffix.lower(): archive.open(n).read(32) for n in names if n[:-4] == member[:-4]}
        return f"/vsizip/{{{path}}}/{member}", None, _is_undeclared(sides, encoding)
    sides = {}
    for side in path.parent.iterdir() if suffix == ".shp" else ():
        if side.stem == path.stem and side.is_file():
            with side.open("rb") as file:
                sides[side.suffix.lower()] = file.read(32)
    return path, None, _is_undeclared(sides, encoding)


def _is_undeclared(heads: dict[str, bytes], encoding: str | None) -> bool:
    if len(heads.get(".dbf", b"")) < 32:
        return False
    return bool(encoding) or (".cpg" not in heads and heads[".dbf"][29] in _PLAIN_CODE_PAGES)


def _chosen(path: Path, layers: list[str], layer: str | None, preferred: str) -> list[str]:
    if layer is None and preferred and len(found := [name for name in layers if preferred in name.lower()]) == 1:
        return found
    if layer is not None and layer not in layers:
        raise InputError(f"{path} has no layer '{layer}'. {suggest(layer, layers)}")
    if not layers:
        raise InputError(f"{path} holds no shapes. Check it with ogrinfo.")
    if layer is None and len(layers) > 1 and path.suffix.lower() not in (".kml", ".kmz"):  # those are just folders
        raise InputError(f"{path} has {len(layers)} layers ({listed(layers)}). Name one: '{path}{LAYER_MARK}NAME'.")
    return [layer] if layer else layers


def _recode(frame: Any, encoding: str | None) -> str | None:
    words = [column for column in frame.columns if column != "geometry" and frame[column].dtype.kind == "O"]
    sample = " ".join([*frame.columns, *(str(value) for column in words for value in frame[column].dropna().unique())])
    inferred = text.decode(sample.encode("latin-1"), encoding)[1]

    def decoded(value: Any) -> Any:
        return value.encode("latin-1").decode(encoding or inferred or "utf-8") if isinstance(value, str) else value

    for column in words:
        frame[column] = frame[column].map(decoded)
    frame.columns = [decoded(column) for column in frame.columns]
    return inferred


def parse_crs(name: str) -> CRS:
    try:
        return CRS(name)
    except CRSError:
        raise InputError(f"'{name}' is not a known CRS. Give one such as EPSG:32637.") from None


def in_degrees(frame: Any, name: str) -> np.ndarray:
    """A frame's shapes, made valid, in longitude and latitude."""
    if frame.crs is None:
        raise InputError(f"{name} has no coordinate reference system. Assign one, for example with ogr2ogr -a_srs.")
    return to_degrees(frame.geometry.to_numpy(), frame.crs, name)


def to_degrees(shapes: np.ndarray, crs: CRS, name: str) -> np.ndarray:
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{name} has a CRS that is not placed on the Earth ({crs.name}). Assign the right one.")
    if crs.is_projected:  # a long straight edge bends in another projection
        shapes = densified(shapes, 1000 / crs.axis_info[0].unit_conversion_factor)
    shapes = reproject(shapes, crs, "EPSG:4326")
    if not (np.abs(shapely.get_coordinates(shapes)) <= [360, 90]).all():
        raise InputError(
            f"{name} is not on the Earth in {crs.name}. Assign its true CRS, for example with ogr2ogr -a_srs."
        )
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    return shapes


def densified(shapes: np.ndarray, longest: float) -> np.ndarray:
    long, shapes = shapely.length(shapes) > 2 * longest, shapes.copy()
    broken = long.copy()
    broken[long] = ~shapely.is_valid(shapes[long])
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    shapes[long] = shapely.segmentize(shapes[long], np.maximum(longest, shapely.length(shapes[long]) / 100_000))
    return shapes


def reproject(shapes: Any, source: CRS | str, target: CRS | str) -> Any:
    transformer = Transformer.from_crs(CRS(source).to_2d(), CRS(target).to_2d(), always_xy=True)
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def as_multipolygons(shapes: np.ndarray) -> np.ndarray:
    """The polygons of each shape; None where it has none."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        owners = owners[inner]
    kept, out = shapely.area(parts) > 0, np.full(len(shapes), None, object)
    return shapely.multipolygons(parts[kept], indices=owners[kept], out=out) if kept.any() else out


def plain_attributes(frame: Any, reserved: set[str]) -> Any:
    """Numbers and text only, under names that no output format confuses with each other or with the reserved."""
    values, taken, names = frame.drop(columns=frame.geometry.name), {name.lower() for name in reserved}, []
    for column in values.columns:
        name = base = str(column).encode()[:50].decode(errors="ignore") or "column"
        while name.lower() in taken:
            name = f"source_{base}" if name == base else f"{base}_{len(taken)}_{len(name)}"
        taken.add(name.lower())
        names.append(name)
        if values[column].dtype.kind not in "iufb":
            pairs = zip(values[column], values[column].notna(), strict=True)
            values[column] = np.array([_as_text(value) if known else None for value, known in pairs], object)
    return values.set_axis(names, axis=1)


def _as_text(value: Any) -> str:
    if isinstance(value, np.ndarray | list | dict):
        return json.dumps(value.tolist() if isinstance(value, np.ndarray) else value, ensure_ascii=False, default=str)
    return str(value).replace("\0", "")


def swap_hint(shapes_deg: np.ndarray, region_deg: shapely.Geometry) -> str:
    """A sentence, where shapes that miss a region would meet it with their coordinates the other way round."""
    west, south, east, north = shapely.total_bounds(shapes_deg) if len(shapes_deg) else (np.nan,) * 4
    swapped = np.isfinite(west) and region_deg.intersects(shapely.box(south, west, north, east))
    return "Latitude and longitude are swapped in it: longitude comes first." * bool(swapped)
