"""A plant's sky and system, compared with those of the finished run that lends it its terrain.

With `like_run`, the run's options fill those that the user did not give. Any that still differ are
named in a warning, since the plant's figures will then not be those of the run's maps.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from sunshed.errors import InputError, listed
from sunshed.formats import yaml_file
from sunshed.inputs.options import PlaneOptions, SkyOptions
from sunshed.inputs.sky.reader import WITH_FILES, placed
from sunshed.inputs.sky.weather import reading_of
from sunshed.plant.options import PlantOptions
from sunshed.solar.system import System
from sunshed.store.opening import finished_run

Options = TypeVar("Options", bound=PlantOptions)
Json = Mapping[str, Any]

_SHARED_WITH_RUN = (*SkyOptions.model_fields, *PlaneOptions.model_fields)
_SKY_SOURCES = {"sky", "weather", "sunshine"}
_OF_ANY_SKY = {"albedo", "linke"}  # The other options of a sky belong to its source.


@dataclass(frozen=True)
class Choice(Generic[Options]):
    """The options and the system to build a plant with, after the comparison with the run."""

    options: Options
    system: System
    warnings: list[str] = field(default_factory=list)


def load_system(name: str | None) -> System:
    """A system by its name in config/systems, or from a YAML file."""
    return yaml_file.load(name, "config/systems").validate(System)


def choose(options: Options) -> Choice[Options]:
    """Compare the options with the run that `run` or `db` names, if either does."""
    if options.run is None and options.db is None:
        if options.like_run:
            raise InputError("--like-run needs --run or --db.")
        return Choice(options, load_system(options.system))
    store, _ = finished_run(options.run, options.db, options.db_schema)
    with closing(store):
        return choose_beside(options, store.last_record())


def with_real_sky(options: Options) -> Options:
    """The options with the typical sky in place of the clear one, unless that was asked for."""
    if options.whole_sky != "clear" or options.like_run or "sky" in options.model_fields_set:
        return options
    return options.model_copy(update={"sky": "typical"})


def choose_beside(options: Options, record: Json) -> Choice[Options]:
    """Compare the options with a run's record, which is what its run.json holds."""
    system = load_system(options.system)
    run_options = _yield_options(record)
    run_system = System(**run_options["system"]) if "system" in run_options else system
    given = options.model_fields_set
    if options.like_run:
        if "sky" not in run_options:
            raise InputError(
                "--like-run: the last run has no layer 'poa', or its run.json is lost."
            )
        options = _filled_from(run_options, options)
        if "system" not in given:
            system = run_system

    differences = _differing_options(options, run_options)
    is_remounted = "mount" in given and options.mount != _mount_of(system)
    is_remodelled = bool(_shared(run_options)) and not _is_modelled_as_in_maps(options)
    if system != run_system or is_remounted or is_remodelled:
        differences.append(f"the system '{run_system.description}'")
    if not differences:
        return Choice(options, system)
    warning = f"The run has {listed(differences, 4)}, so these figures differ from its maps."
    if not options.like_run:
        warning += " Add --like-run to take its sky and plant."
    return Choice(options, system, [warning])


def _yield_options(record: Json) -> Json:
    """The options of the run's stages that made its irradiation and its yield."""
    options = {}
    for stage in record.get("stages", {}).values():
        if "poa" in stage["layers"] or "pv_yield" in stage["layers"]:
            options.update(stage["options"])
    return options


def _shared(run_options: Json) -> dict[str, object]:
    return {name: run_options[name] for name in _SHARED_WITH_RUN if name in run_options}


def _filled_from(run_options: Json, options: Options) -> Options:
    protected = set(options.model_fields_set)
    if protected & _SKY_SOURCES:
        protected |= SkyOptions.model_fields.keys() - _OF_ANY_SKY
    reading = reading_of(run_options.get("sky_reading")).model_dump(exclude_defaults=True)
    offered = _shared(run_options) | reading
    taken = {name: value for name, value in offered.items() if name not in protected}
    return options.model_copy(update=taken)


def _differing_options(options: PlantOptions, run_options: Json) -> list[str]:
    """The run's NAME=VALUE for each option of the sky and the plane that differs."""
    ours = options.model_dump()
    ours["sky"] = options.whole_sky
    for name in WITH_FILES:
        ours[name] = placed(ours[name], Path.cwd())  # A run records absolute paths.
    theirs = _shared(run_options)
    return [f"{name}={value}" for name, value in theirs.items() if ours[name] != value]


def _mount_of(system: System) -> str:
    return system.rows.mount if system.rows else "fixed"


def _is_modelled_as_in_maps(options: PlantOptions) -> bool:
    return options.model == "haydavies" and options.module is None and options.plain_loss is None
