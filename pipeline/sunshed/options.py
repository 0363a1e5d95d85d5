"""Options that DAGs and commands share. Light, so that `--help` can list them.

A field's title is its help; its description completes the sentence "Give …".
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sunshed.schema import Model


def _as_text(value: Any) -> Any:
    """From Python, paths and lists of numbers are as good as text."""
    if isinstance(value, list | tuple) or hasattr(value, "tolist"):
        return ",".join(map(str, value))
    return value if value is None or isinstance(value, dict) else str(value)


Text = Annotated[str | None, BeforeValidator(_as_text)]
Texts = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Share = Annotated[float, Field(ge=0, le=1)]


def option(default: Any, title: str, give: str | None = None, **limits: Any) -> Any:
    if give is None and "ge" in limits and "le" in limits:
        give = f"a number from {limits['ge']:g} to {limits['le']:g}"
    return Field(default, title=title, description=give, **limits)


class Reading(Model):
    """What a series' file may leave open."""

    column: Texts = option([], "A column by header or number, as HEADER or QUANTITY=HEADER. May be repeated.")
    unit: Texts = option([], "A column's unit, such as mph, knots, kW/m2, Wh/m2 or F. May be repeated.")
    timezone: Text = option(None, "The local clock, and that of a file that names none: UTC+3, Europe/Istanbul.")
    stamp: Literal["start", "middle", "end", "instant"] | None = option(
        None, "What a stamp marks: start, middle or end of its step, or an instant.", "start, middle, end or instant"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = option(None, "dmy, mdy or ymd.", "dmy, mdy or ymd")
    decimal: Literal["point", "comma"] | None = option(None, "The decimal mark: point or comma.", "point or comma")
    encoding: Text = option(None, "The file's code page, such as cp1254.")


class SkyOptions(Model):
    sky: Text = option(
        "clear", "clear, sunshine:TABLE, ghi:TABLE, ghi:RASTERS or weather:FILE; 12 numbers serve as a table."
    )
    sky_places: Text = option(None, "A vector file with the places that the tables name.")
    sky_names: Text = option(None, "Other spellings, as MAP_NAME=TABLE_NAME,…")
    sky_row: Text = option(None, "Use this one row of the tables everywhere.")
    sky_unit: Literal["kWh/month", "kWh/day", "Wh/day", "MJ/day", "W"] | None = option(
        None,
        "Of monthly GHI, per m²: kWh/month, kWh/day, Wh/day, MJ/day or W.",
        "kWh/month, kWh/day, Wh/day, MJ/day or W",
    )
    angstrom: Text = option("general", "Ångström–Prescott coefficients: general, turkey, A,B or fit:GHI_TABLE.")
    diffuse: Share | Literal["auto", "erbs", "gebze"] = option(
        "auto", "The diffuse share of GHI: a number, or for monthly skies erbs or gebze.", "auto, erbs, gebze or 0 to 1"
    )
    temperature: Text = option(None, "Monthly mean air temperature in °C: a table or 12 numbers.")
    linke: Annotated[float, Field(ge=1, le=10)] | Literal["climatology"] = option(
        "climatology", "The clear sky's Linke turbidity.", "a Linke turbidity from 1 to 10, or climatology"
    )
    albedo: float = option(0.2, "The share of light that the ground reflects.", "a share from 0 to 1", ge=0, le=1)
    snow_albedo: Share | None = option(None, "The same in freezing months, such as 0.7.", "a share from 0 to 1")

    @property
    def diffuse_share(self) -> float | None:
        """None where a model finds it."""
        return None if isinstance(self.diffuse, str) else self.diffuse


class PlaneOptions(Model):
    tilt: Annotated[float, Field(ge=0, le=90)] | Literal["best", "terrain"] = option(
        "best", "Degrees, best (for the place) or terrain.", "degrees from 0 to 90, best or terrain"
    )
    azimuth: Annotated[float, Field(ge=0, le=360)] | Literal["equator"] = option(
        "equator",
        "Degrees clockwise from true north, or equator.",
        "degrees clockwise from north, from 0 to 360 (south is 180), or equator",
    )


class HorizonOptions(Model):
    directions: int = option(48, "Horizon directions.", "a whole number from 4 to 360", ge=4, le=360)
    max_distance_km: float = option(30, "The horizon search.", "kilometres, above 0 and up to 200", gt=0, le=200)
    observer_height: float = option(2, "Metres above the DEM.", "metres, from 0 to 500", ge=0, le=500)

    @property
    def horizon_words(self) -> str:
        return (
            f"{self.directions} directions, searched to {self.max_distance_km:g} km "
            f"from {self.observer_height:g} m above the ground"
        )
