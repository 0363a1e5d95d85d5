"""Open the store that a folder or a connection string stands for."""

import os
from contextlib import closing
from pathlib import Path

from sunshed.errors import InputError
from sunshed.store.base import Store
from sunshed.store.files import FileStore
from sunshed.store.folder import Folder
from sunshed.store.layers import Entry

_DEFAULT_SCHEMA = "sunshed"


def database_store(dsn: str, schema: str | None) -> Store:
    # psycopg is slow to import, and most runs use no database.
    from sunshed.store.postgis.database import Database
    from sunshed.store.postgis.store import PostgisStore

    if schema is None:
        schema = _DEFAULT_SCHEMA
    return PostgisStore(Database(dsn, schema))


def source_named(name: str, schema: str | None) -> dict[str, str]:
    """A folder's name under "run", or a connection string under "db" with its "schema"."""
    looks_like_dsn = "://" in name or "=" in name
    # Unlike pathlib, os.path takes a name of any length.
    if looks_like_dsn and not os.path.isdir(name):  # noqa: PTH112
        return {"db": name, "schema": _DEFAULT_SCHEMA if schema is None else schema}
    if schema is not None:
        raise InputError(
            f"schema={schema} needs a connection string, and {name} is a folder's name."
        )
    return {"run": name}


def finished_run(
    folder: str | Path | None, dsn: str | None, schema: str | None
) -> tuple[Store, dict[str, Entry]]:
    """The store of a finished run, and its layers by name. A `dsn` takes precedence."""
    if dsn is not None:
        store = database_store(dsn, schema)
    else:
        assert folder is not None
        store = FileStore(Folder(Path(folder).expanduser().absolute()))
    with closing(store):
        entries = store.published()
    if not entries:
        raise InputError(
            f"There is no finished run in {store}. Check the folder, or the database and schema."
        )
    return store, entries
