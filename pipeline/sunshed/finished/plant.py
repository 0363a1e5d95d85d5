"""The run's own plant, at any place on its terrain."""

from sunshed.finished.basis import Basis
from sunshed.finished.run import Run
from sunshed.inputs.skyline import Skyline, stored_skyline
from sunshed.plant.like_run import choose_beside
from sunshed.plant.loading import plant_under
from sunshed.plant.model import Plant
from sunshed.plant.options import PlantOptions


def skyline_at(run: Run, basis: Basis, lat_deg: float, lon_deg: float) -> Skyline:
    """The stored horizon, or else one that is searched as the run did."""
    options = _options(lat_deg, lon_deg)
    searched = basis.options("horizon")
    # An option that is set at all asks for a new search, so only those that differ are set.
    changes = {
        name: searched[name]
        for name in ("directions", "observer_height")
        if name in searched and searched[name] != getattr(options, name)
    }
    options = options.model_copy(update=changes)
    return stored_skyline(run.store, run.entries, options, lat_deg, lon_deg)


def plant_at(
    basis: Basis,
    skyline: Skyline,
    lat_deg: float,
    lon_deg: float,
    every: int = 1,
    tilt_deg: float | None = None,
) -> Plant:
    """With the run's sky and system. `every` is as for `plant.loading.plant_at`.

    `tilt_deg` is the run's own tilt at this place, if the caller has it at hand.
    """
    choice = choose_beside(_options(lat_deg, lon_deg), {"stages": basis.stages})
    options = choice.options
    if tilt_deg or choice.system.tracker:  # A tracker ignores its tilt.
        options = options.model_copy(update={"tilt": tilt_deg or 0.0})
    return plant_under(skyline, options, choice.system, every=every)


def _options(lat_deg: float, lon_deg: float) -> PlantOptions:
    return PlantOptions.model_validate({"lat": lat_deg, "lon": lon_deg, "like_run": True})
