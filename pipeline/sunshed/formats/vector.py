"""Vector files, through GDAL."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer

from sunshed.errors import InputError, listed, suggest

LAYER_MARK = "|layername="  # as QGIS writes it


def split_layer(name: str) -> tuple[Path, str | None]:
    path, _, layer = name.partition(LAYER_MARK)
    return Path(path), layer or None


def read_shapes(name: str) -> tuple[np.ndarray, CRS]:
    """The valid two-dimensional shapes of a file, and their CRS."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    path, layer = split_layer(name)
    if not path.exists():
        raise InputError(f"There is no file '{path}'. Check the path.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = [str(row[0]) for row in pyogrio.list_layers(path) if row[1] is not None]
            if layer is None and len(layers) != 1:
                raise InputError(
                    f"{path} has {len(layers)} layers ({listed(layers)}). Name one: '{path}{LAYER_MARK}NAME'."
                )
            if layer is not None and layer not in layers:
                raise InputError(f"{path} has no layer '{layer}'. {suggest(layer, layers)}")
            meta, _, geometry, _ = pyogrio.raw.read(path, layer=layer or layers[0], columns=[], force_2d=True)
    except (DataSourceError, DataLayerError) as error:
        raise InputError(f"{path} is not a vector file that GDAL reads ({str(error).split(';')[0]}).") from None
    if not meta["crs"]:
        raise InputError(f"{path} has no coordinate reference system. Assign one, for example with ogr2ogr -a_srs.")
    return shapely.make_valid(shapely.from_wkb(geometry, on_invalid="fix")), CRS(meta["crs"])


def reproject(shapes: Any, source: CRS | str, target: CRS | str) -> Any:
    transformer = Transformer.from_crs(CRS(source).to_2d(), CRS(target).to_2d(), always_xy=True)
    return shapely.transform(shapes, transformer.transform, interleaved=False)
