"""Read what is published from the schema's tables `layers` and `runs`.

`layers` has a row for each raster layer and vector table. Its column `relation` follows a table
that a user renames, and `origin` is null for a vector table.
"""

from typing import Any

from psycopg import sql

from sunshed.store.layers import Entry, Table
from sunshed.store.postgis import migrate
from sunshed.store.postgis.database import Connection

# A table that has been dropped or renamed no longer counts as published.
_PUBLISHED = """
    SELECT name, entry FROM {schema}.layers
    WHERE relation = to_regclass(format('%I.%I', {schema_name}::text, name)) AND {condition}
"""
_IS_COMPLETE_RASTER = sql.SQL("""
    origin IS NOT NULL
    AND (SELECT count(*) FROM pg_class WHERE oid = ANY (overviews)) = cardinality(overviews)
""")
_IS_VECTOR_TABLE = sql.SQL("origin IS NULL")


def published_layers(connection: Connection) -> dict[str, Entry]:
    entries = _entries_where(connection, _IS_COMPLETE_RASTER)
    return {name: Entry.from_json(entry) for name, entry in entries.items()}


def published_tables(connection: Connection) -> dict[str, Table]:
    entries = _entries_where(connection, _IS_VECTOR_TABLE)
    return {name: Table(**entry) for name, entry in entries.items()}


def is_published(connection: Connection, entry: Entry) -> bool:
    is_this_version = connection.statement(
        "name = {name} AND entry->>'key' = {key}", name=entry.name, key=entry.key
    )
    return bool(_entries_where(connection, is_this_version))


def last_record(connection: Connection) -> dict[str, Any]:
    return connection.value("SELECT record FROM {schema}.runs ORDER BY id DESC LIMIT 1") or {}


def last_run(connection: Connection) -> str:
    """Its id with its row's transaction, as the ids of a schema that is made anew start again."""
    return connection.value("SELECT id || '-' || xmin FROM {schema}.runs ORDER BY id DESC LIMIT 1")


def _entries_where(connection: Connection, condition: sql.Composable) -> dict[str, dict[str, Any]]:
    """The JSON descriptions of what is published and meets a condition, by name."""
    if migrate.version(connection) == 0:
        return {}
    rows = connection.do(_PUBLISHED, schema_name=connection.schema, condition=condition)
    return dict(rows.fetchall())
