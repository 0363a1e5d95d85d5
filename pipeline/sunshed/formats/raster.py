"""A single-band raster that GDAL reads, and the sample terrain of the demo."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from sunshed.core.arrays import Array
from sunshed.core.given import held
from sunshed.core.keys import digest_of
from sunshed.errors import InputError
from sunshed.geo.grid import Grid, Window

SAMPLE = "sample:jacksboro"
RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".dt0", ".dt1", ".dt2", ".img", ".asc", ".bil", ".dem", ".flt", ".sdat")
METRES_PER_UNIT = {"metre": 1.0, "foot": 0.3048, "us_survey_foot": 1200 / 3937}


@contextmanager
def opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.Env(GDAL_CACHEMAX=64 << 20), rasterio.open(_gdal_name(path)) as dataset:
                yield dataset
    except RasterioError as error:
        raise InputError(
            f"{path} is truncated, damaged or not a raster ({error.__cause__ or error}). Check it with gdalinfo."
        ) from None


def _gdal_name(path: Path) -> str:
    return f"/vsizip/{path}" if path.suffix.lower() == ".zip" else str(held(path) or path)


def is_raster(name: str) -> bool:
    return Path(name).suffix.lower() in RASTER_SUFFIXES or isinstance(held(name), Path)


@dataclass(frozen=True)
class Raster:
    path: Path
    grid: Grid
    files: tuple[Path, ...]  # with side files and the members of a VRT
    metres_per_unit: float | None  # of its values, where it says

    def digest(self) -> str:
        return digest_of(*self.files)

    def read(self, rows: slice, cols: slice) -> Array:
        """Values as float32, with NaN for nodata."""
        with opened(self.path) as dataset:
            window = (rows.start, rows.stop), (cols.start, cols.stop)
            values = dataset.read(1, window=window)
            with np.errstate(over="ignore"):
                if (dataset.scales[0], dataset.offsets[0]) != (1, 0):
                    values = values * np.float64(dataset.scales[0]) + dataset.offsets[0]
                values = values.astype(np.float32, copy=False)
            if MaskFlags.all_valid not in dataset.mask_flag_enums[0]:
                np.copyto(values, np.nan, where=dataset.read_masks(1, window=window) == 0)
            return values


def open_raster(path: Path) -> Raster:
    path = held(path) or path
    with opened(path) as dataset:
        if not dataset.crs:
            raise InputError(
                f"{path} has no coordinate reference system. Assign the right one, "
                "for example: gdal_edit.py -a_srs EPSG:4326 FILE"
            )
        crs = CRS(dataset.crs.to_wkt())
        if dataset.transform.is_identity or not (crs.is_geographic or crs.is_projected):
            raise InputError(f"{path} is not placed on the Earth. Georeference it first.")
        if sum(role != ColorInterp.alpha for role in dataset.colorinterp) != 1:
            raise InputError(f"{path} has {dataset.count} bands, not one. Pick it with: gdal_translate -b 1")
        flat = crs.to_2d()
        code = flat.to_epsg(min_confidence=90) or (4326 if flat.equals("OGC:CRS84") else None)
        grid = Grid(f"EPSG:{code}" if code else flat.to_wkt(), dataset.transform, Window(0, 0, *dataset.shape))
        files = sorted({path, *(Path(name) for name in dataset.files if Path(name).is_file())})
        return Raster(path, grid, tuple(files), _height_unit(crs, dataset.units[0]))


def _height_unit(crs: CRS, label: str | None) -> float | None:
    text = (label or "").lower()
    if text in ("m", "metre", "meter", "metres", "meters"):
        return 1.0
    if any(word in text for word in ("ft", "foot", "feet")):
        return METRES_PER_UNIT["us_survey_foot" if "us" in text else "foot"]
    return crs.axis_info[2].unit_conversion_factor if len(crs.axis_info) == 3 else None


@dataclass(frozen=True)
class Sample:
    """The USGS terrain of the Jacksboro fault, Tennessee, that matplotlib ships."""

    path: Path
    grid: Grid

    def digest(self) -> str:
        return digest_of(self.path)

    def read(self, rows: slice, cols: slice) -> Array:
        with np.load(self.path) as data:
            return data["elevation"][rows, cols].astype(np.float32)


def open_sample() -> Sample:
    import matplotlib

    path = Path(matplotlib.get_data_path()) / "sample_data" / "jacksboro_fault_dem.npz"
    with np.load(path) as data:
        north = float(data["ymin"])  # the file has its y limits the other way round
        lattice = Affine(float(data["dx"]), 0, float(data["xmin"]), 0, -float(data["dy"]), north)
        return Sample(path, Grid("EPSG:4326", lattice, Window(0, 0, *data["elevation"].shape)))
