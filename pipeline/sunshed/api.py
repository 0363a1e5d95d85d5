"""The public functions."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sunshed.core.given import RETURNED
from sunshed.core.notices import collecting
from sunshed.core.resources import shipped
from sunshed.dag import describe
from sunshed.dag.execute import default_worker_count, run_dag
from sunshed.dag.load import Dag, load_dag
from sunshed.dag.plan import make_plan
from sunshed.dag.rehearsal import rehearse
from sunshed.dag.spec import read_dag
from sunshed.errors import InputError
from sunshed.inputs.objects import labelled
from sunshed.store.base import Store
from sunshed.store.files import FileStore
from sunshed.store.folder import Folder, Scratch
from sunshed.store.opening import database_store, finished_run, source_named
from sunshed.studies.conduct import conduct

if TYPE_CHECKING:
    import xarray

PathLike = str | os.PathLike[str]
MOST_WORKERS = 256
_MOST_LOADED_BYTES = 500_000_000
_DAG_KEY = ""  # No parameter has this name.


def run(
    dag: PathLike | Mapping[str, Any],
    parameters: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    db: str | None = None,
    schema: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    check_disk: bool = True,
) -> dict[str, Any]:
    """Run what is stale in a DAG, as `sunshed run` does, and return what run.json holds.

    With `db`, a libpq connection string, layers go to that database; and also to files if `out`
    is given. Raises InputError for a wrong input and SunshedError for other known failures. In
    both cases earlier results stay whole, and the same call continues where this one stopped.
    """
    if workers is not None and scheduler:
        raise InputError(
            "--workers starts local workers and --scheduler uses others. Give only one."
        )
    _check_workers(workers)
    with _loaded_dag(dag, parameters) as loaded:
        folder, stores = _destination(loaded, out, db, schema)
        return run_dag(
            loaded,
            folder,
            stores,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            check_disk=check_disk,
        )


def plan(
    dag: PathLike | Mapping[str, Any],
    parameters: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    db: str | None = None,
    schema: str | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """What `run` would do, as `sunshed plan --json` prints it. Changes nothing."""
    _check_workers(workers)
    with _loaded_dag(dag, parameters) as loaded:
        folder, stores = _destination(loaded, out, db, schema)
        planned, _ = rehearse(make_plan(loaded, folder, stores, track=None), folder)
        return describe.preview(planned, folder, workers or default_worker_count())


def dags(name: PathLike | None = None) -> dict[str, Any]:
    """What `sunshed dags --json` prints: the DAGs that ship, or one DAG's parameters and stages."""
    if name is not None:
        _, spec = read_dag(os.fspath(name))
        return describe.outline(spec)
    descriptions = {}
    for path in sorted(shipped("dags").glob("*.yaml")):
        _, spec = read_dag(path.stem)
        descriptions[path.stem] = spec.description
    return descriptions


def open(source: PathLike, schema: str | None = None) -> "xarray.Dataset":
    """A finished run, in a folder or a database, as a lazy Dataset in physical units.

    `source` is the folder, or a libpq connection string.
    """
    from sunshed.store.dataset import dataset

    named = source_named(os.fspath(source), schema)
    store, entries = finished_run(named.get("run"), named.get("db"), named.get("schema"))
    return dataset(store, entries.values())


def compute(dem: Any, **parameters: Any) -> "xarray.Dataset":
    """The layers of `maps` for a path or a DataArray, as `open` gives them, leaving no files.

    A small DEM is computed in this process and returned in memory. A large one uses worker
    processes, and its layers lie in a temporary folder for as long as the Dataset lives.
    Warnings are raised as Python's, and kept in `attrs`.
    """
    from sunshed.store.dataset import dataset

    scratch = Scratch()
    store = FileStore(Folder(scratch.path))
    with _loaded_dag("maps", {"dem": dem, **parameters}) as loaded:
        layer_stages = tuple(stage for stage in loaded.stages if stage.layers)
        record = run_dag(replace(loaded, stages=layer_stages), store.folder, (store,))
    for warning in record["warnings"]:
        warnings.warn(warning, stacklevel=2)
    layers = dataset(store, store.published().values(), scratch)
    layers = layers.assign_attrs(warnings=" ".join(record["warnings"]))
    return layers.load() if layers.nbytes < _MOST_LOADED_BYTES else layers


def site(lat: float, lon: float, **options: Any) -> dict[str, Any]:
    """What `sunshed site --json` prints.

    The options are its flags, with underscores: `tilt=30, sky_row="Elazığ"`. `hourly=True` adds a
    DataFrame under that key, and `report=True` the HTML. Raises InputError for a wrong input.
    Figures that the weather does not cover are None.
    """
    return _study("site", {"lat": lat, "lon": lon, **options})


def rows(lat: float, length: float, tilt: float | None = None, **options: Any) -> dict[str, Any]:
    """What `sunshed rows --json` prints, with options as for `site`: `pitch=6, ground_slope=2`."""
    return _study("rows", {"lat": lat, "length": length, "tilt": tilt, **options})


def case(out: PathLike | None = None, **options: Any) -> dict[str, Any]:
    """What `sunshed case --json` prints, for the run in a folder or with `db=` in a database.

    The options are its flags, as for `site`: `rank=1, price=55, workbook="case.xlsx"`. `area` may
    be a shape in degrees or a GeoDataFrame.
    """
    return _study("case", {"folder": out, **options})


def compare(a: PathLike, b: PathLike, **options: Any) -> dict[str, Any]:
    """What `sunshed compare --json` prints. Each run is a folder or a connection string."""
    return _study("compare", {"first": a, "second": b, **options})


@contextmanager
def _loaded_dag(
    dag: PathLike | Mapping[str, object], parameters: Mapping[str, object] | None
) -> Iterator[Dag]:
    """Within the context, readers can look up the Python objects that were given for files."""
    with labelled({_DAG_KEY: dag, **(parameters or {})}) as settings, collecting():
        dag_name = settings.pop(_DAG_KEY)
        yield load_dag(dag_name, settings)


def _study(name: str, options: dict[str, object]) -> dict[str, Any]:
    for output in ("hourly", "report"):
        # True asks for the object itself, in place of a file.
        if isinstance(options.get(output), bool):
            options[output] = RETURNED if options[output] else None
    with labelled(options) as settings:
        study = conduct(name, settings)
    return study.json | study.objects


def _destination(
    dag: Dag, out: PathLike | None, db: str | None, schema: str | None
) -> tuple[Folder, tuple[Store, ...]]:
    """The folder for documents, and the stores for layers."""
    path = Path("out", dag.name) if out is None else Path(out)
    folder = Folder(path.expanduser().absolute())
    if db is None:
        if schema is not None:
            raise InputError(f"--schema {schema} needs --db.")
        return folder, (FileStore(folder),)
    database = database_store(db, schema)
    if out is None:
        return folder, (database,)
    return folder, (database, FileStore(folder))


def _check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers {workers}: give a number from 1 to {MOST_WORKERS}.")
