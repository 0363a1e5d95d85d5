"""The public functions that study a site."""

from typing import Any

from sunshed.studies.conduct import conduct


def site(lat: float, lon: float, **options: Any) -> dict[str, Any]:
    """What `sunshed site --json` prints. The options are its flags, with underscores: `tilt=30, sky_row="Elazığ"`.

    Raises InputError for a wrong input. Figures that the weather does not cover are None.
    """
    return conduct("site", {"lat": lat, "lon": lon, **options}).json


def rows(lat: float, length: float, tilt: float, **options: Any) -> dict[str, Any]:
    """What `sunshed rows --json` prints, with options as for `site`: `pitch=6, ground_slope=2`."""
    return conduct("rows", {"lat": lat, "length": length, "tilt": tilt, **options}).json
