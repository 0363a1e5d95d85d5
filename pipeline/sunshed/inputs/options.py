"""The options that DAGs and studies share.

Each field is at once a DAG's parameter, a study's flag and a row of the reference. Fields go
into the keys of stages, so their names and defaults must not change. Nothing heavy is imported
here, so that `--help` is quick.
"""

from typing import Annotated, Literal

from pydantic import Field

from sunshed.core.model import Model, Text, option
from sunshed.errors import InputError
from sunshed.formats.series.reading import Reading

Share = Annotated[float, Field(ge=0, le=1)]
HeightUnit = Literal["metre", "foot", "us_survey_foot", "kilometre", "decimetre", "centimetre"]
GhiUnit = Literal["kWh/month", "kWh/day", "Wh/day", "MJ/day", "W", "kWh/year"]

SYSTEM = option(
    "default", "A PV system in config/systems, or a YAML file like them.", validate_default=True
)
RULES = option(
    "default", "Rules for land in config/rules, or a YAML file like them.", validate_default=True
)


class TerrainOptions(Model):
    """Which DEM to read, and how."""

    dem: Text = option(
        None, "A file, folder, archive or glob: .hgt tiles, or any one-band raster that GDAL reads."
    )
    far_dem: Text = option(None, "Coarser terrain around and beyond the DEM, for the skyline only.")
    height_unit: HeightUnit | None = option(None, "Overrides the DEM's unit of height.")
    nodata: float | None = option(
        None, "A value that stands for no data in the DEM, though the file does not say so."
    )
    resolution: float | None = option(
        None, "Metres a pixel; the DEM's own if left out.", ge=0.05, le=10_000
    )
    crs: Text = option(None, "The CRS of the maps, such as EPSG:32637; the DEM's own if left out.")


class DemOptions(TerrainOptions):
    """The same for a region, with tiles that may be fetched."""

    region: Text = option(
        None,
        "A country or province, its ISO code, W,S,E,N or a vector file; "
        "all of the DEM if left out.",
    )
    region_crs: str = option("EPSG:4326", "The CRS of a region that is given as a box.")
    missing_tiles: Literal["error", "nodata", "sea"] = option(
        "error", "What a missing land tile in the region is."
    )
    fetch: bool | Literal["auto"] = option(
        False,
        "Fetch tiles: true, also those that dem lacks; auto, if a region is given and no dem.",
        "true, false or auto",
    )
    mirror: str = option(
        "srtm", "srtm, copernicus, or a URL with {tile} in its file name.", validate_default=True
    )
    cache: Text = option(None, "The folder for fetched tiles; ~/.cache/sunshed if left out.")

    @property
    def fetches(self) -> bool:
        """Whether tiles are fetched."""
        if self.fetch == "auto":
            return self.dem is None and self.region is not None
        return self.fetch


class SkyOptions(Model):
    """The source of irradiance and air temperature, and the ground's albedo."""

    sky: Text = option(
        "clear",
        "clear (an upper bound), typical, sunshine:TABLE, ghi:TABLE, ghi:RASTER or weather:FILE.",
    )
    station: Text = option(
        None,
        "Measured GHI, as a series or a monthly table, to correct the typical sky.",
        added=True,
    )
    sky_places: Text = option(None, "A vector file with the places that the tables name.")
    sky_names: Text = option(None, "Other spellings, as MAP_NAME=TABLE_NAME,…")
    sky_row: Text = option(None, "Use this one row of the tables everywhere.")
    sky_unit: GhiUnit | None = option(
        None, "The unit of GHI in a table or raster, per m²; those in kWh are told apart by size."
    )
    angstrom: Text = option(
        "general", "Ångström–Prescott coefficients: general, turkey, A,B or fit:GHI_TABLE."
    )
    diffuse: Share | Literal["auto", "erbs", "gebze"] = option(
        "auto",
        "The diffuse share of GHI: a number, or for monthly skies erbs or gebze.",
        "auto, erbs, gebze or 0 to 1",
    )
    temperature: Text = option(
        None,
        "Mean air temperature in °C: typical, 12 numbers, a table, or a monthly or yearly raster.",
    )
    linke: Annotated[float, Field(ge=1, le=10)] | Literal["climatology"] = option(
        "climatology",
        "The clear sky's Linke turbidity.",
        "a Linke turbidity from 1 to 10, or climatology",
    )
    albedo: float = option(
        0.2,
        "The share of light that the ground reflects.",
        "a share from 0 to 1",
        usual=(0.03, 0.95),
        ge=0,
        le=1,
    )
    snow_albedo: Share | None = option(
        None, "The same in freezing months, such as 0.7.", "a share from 0 to 1", usual=(0.2, 0.95)
    )

    @property
    def diffuse_share(self) -> float | None:
        """The fixed diffuse share of GHI, or None where a model finds it."""
        return None if isinstance(self.diffuse, str) else self.diffuse


class PlaneOptions(Model):
    """The orientation of fixed modules."""

    tilt: Annotated[float, Field(ge=0, le=90)] | Literal["best", "terrain"] = option(
        "best",
        "Degrees; best, under an open horizon; or terrain, lying on the ground.",
        "degrees from 0 to 90, best or terrain",
    )
    azimuth: Annotated[float, Field(ge=0, le=360)] | Literal["equator"] = option(
        "equator",
        "Degrees clockwise from true north, or equator.",
        "degrees clockwise from north, from 0 to 360 (south is 180), or equator",
    )


class HorizonOptions(Model):
    """How a horizon is searched on a DEM."""

    directions: int = option(48, "Horizon directions, evenly spaced from north.", ge=4, le=360)
    max_distance_km: float = option(
        30, "How far the horizon is searched.", "kilometres, above 0 and up to 200", gt=0, le=200
    )
    observer_height: float = option(
        2, "Metres above the DEM.", "metres, from 0 to 500", ge=0, le=500
    )

    @property
    def horizon_words(self) -> str:
        """The search, as outputs describe it."""
        return (
            f"{self.directions} directions, searched to {self.max_distance_km:g} km "
            f"from {self.observer_height:g} m above the ground"
        )


class WeatherOptions(Reading, SkyOptions):
    """The sky at one place, with the options for reading its weather file."""

    weather: Text = option(
        None,
        "Short for --sky weather:FILE: a provider's file, CSV or xlsx. Or pvgis, to fetch a year.",
    )
    pvgis_url: str = option("https://re.jrc.ec.europa.eu/api/v5_3/", "Where --weather pvgis asks.")
    sunshine: Text = option(None, "Short for --sky sunshine:TABLE, in hours a day.")
    elevation: float | None = option(
        None, "Metres; otherwise from the DEM or the weather file.", ge=-500, le=9000
    )

    @property
    def whole_sky(self) -> str:
        """The value that `sky` would have without the short forms `weather` and `sunshine`."""
        skies = []
        if self.weather:
            skies.append(f"weather:{self.weather}")
        if self.sunshine:
            skies.append(f"sunshine:{self.sunshine}")
        if self.sky != "clear":
            skies.append(str(self.sky))
        if len(skies) > 1:
            raise InputError("--sky, --weather and --sunshine each give a sky. Give one of them.")
        return skies[0] if skies else "clear"


class SkylineOptions(HorizonOptions, TerrainOptions):
    """The source of one place's horizon: a DEM, a horizon file or a finished run."""

    horizon: Text = option(
        None, "Take the horizon from a PVGIS, PVsyst, PV*SOL, GRASS or pvlib horizon file."
    )
    horizon_zero: Literal["north", "south", "equator", "east"] | None = option(
        None, "Where that file's azimuth is 0; from east, it runs counter-clockwise."
    )
    run: Text = option(None, "Take it from a finished run's folder.")
    db: Text = option(None, "Take it from a finished run in this database.")
    db_schema: Text = Field("sunshed", alias="schema", title="The database's schema.")
