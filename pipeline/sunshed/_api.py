"""The public functions that run and plan a DAG."""

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from sunshed.dag import describe, estimate
from sunshed.dag.cluster import Cluster
from sunshed.dag.execute import execute
from sunshed.dag.load import Dag, load_dag
from sunshed.dag.plan import make_plan
from sunshed.dag.progress import progress_bars, track
from sunshed.errors import DISK_FULL, InputError, SunshedError
from sunshed.store.base import Store
from sunshed.store.files import FileStore
from sunshed.store.folder import Folder

PathLike = str | os.PathLike[str]
MOST_WORKERS = 256
_WORKER_BYTES = 2 << 30


def run(
    dag: PathLike,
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

    With `db`, a libpq connection string, layers go to that database; and also to files if `out` is given.
    Raises InputError for a wrong input and SunshedError for other known failures. In both cases
    earlier results stay whole, and the same call continues where this one stopped.
    """
    started = time.time()
    if workers is not None and scheduler:
        raise InputError("--workers starts local workers and --scheduler uses others. Give only one.")
    loaded = load_dag(os.fspath(dag), parameters or {})
    folder, stores = _destination(loaded, out, db, schema)
    count = _worker_count(workers)
    try:
        with ExitStack() as stack:
            stack.enter_context(folder.locked())
            for store in stores:
                stack.enter_context(store.locked())
            bars = stack.enter_context(progress_bars(progress))
            planned = make_plan(loaded, folder, stores, partial(track, bars))
            if check_disk:
                estimate.check_disk(planned, folder)
            most_tasks = max(len(planned.terrain_blocks), len(planned.blocks))
            cluster = stack.enter_context(Cluster(min(count, most_tasks), scheduler, bars))
            return execute(planned, folder, cluster, started)
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise SunshedError(
            f"The disk of {error.filename or folder.path} is full. "
            "Free some space; the same command then continues where it stopped."
        ) from None


def plan(
    dag: PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    db: str | None = None,
    schema: str | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """What `run` would do with the same arguments, as `sunshed plan --json` prints it. Changes nothing."""
    loaded = load_dag(os.fspath(dag), parameters or {})
    folder, stores = _destination(loaded, out, db, schema)
    return describe.preview(make_plan(loaded, folder, stores, None), folder, _worker_count(workers))


def _destination(
    dag: Dag, out: PathLike | None, db: str | None, schema: str | None
) -> tuple[Folder, tuple[Store, ...]]:
    folder = Folder(Path(out if out is not None else Path("out", dag.name)).expanduser().absolute())
    if db is None:
        if schema is not None:
            raise InputError(f"--schema {schema} needs --db.")
        return folder, (FileStore(folder),)
    from sunshed.store.postgis.database import Database
    from sunshed.store.postgis.store import PostgisStore

    database = PostgisStore(Database(db, "sunshed" if schema is None else schema))
    return folder, (database,) if out is None else (database, FileStore(folder))


def _worker_count(workers: int | None) -> int:
    if workers is None:
        from dask.system import CPU_COUNT
        from distributed.system import MEMORY_LIMIT

        return max(1, min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES))
    if not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers {workers}: give a number from 1 to {MOST_WORKERS}.")
    return workers
