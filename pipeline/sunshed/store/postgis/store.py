"""The store that keeps layers and vector tables in a PostGIS schema.

A run loads staging tables (`staging`), makes sure that replacing the published ones loses nothing
of a user's (`conflicts`), and swaps them all in with one transaction (`publishing`).
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.geo.grid import Window
from sunshed.siting.figures import geometry_type
from sunshed.store.base import Publication, Store
from sunshed.store.layers import Entry, Table
from sunshed.store.postgis import catalog, conflicts, features, migrate, publishing, staging
from sunshed.store.postgis.database import Connection, Database
from sunshed.store.postgis.names import staged_name
from sunshed.store.postgis.rasters import RasterTable

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

# The connection that holds each schema's lock. A store cannot keep it, since stores are pickled.
_locking_connections: dict[Database, Connection] = {}


@dataclass(frozen=True)
class PostgisStore(Store):
    database: Database

    packed_share = 1.0

    def __str__(self) -> str:
        return f"the schema {self.database.schema}"

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def locked(self) -> Iterator[None]:
        database = self.database
        with database.explaining_errors(), database.connect() as connection:
            _lock_schema(connection)
            migrate.migrate(connection)
            _locking_connections[database] = connection
            try:
                yield
            finally:
                del _locking_connections[database]
                database.close()

    def published(self) -> dict[str, Entry]:
        return self.database.run(catalog.published_layers)

    def published_tables(self) -> dict[str, Table]:
        return self.database.run(catalog.published_tables)

    def holds(self, entry: Entry) -> bool:
        return self.database.run(catalog.is_published, entry)

    def last_record(self) -> dict[str, Any]:
        return self.database.run(catalog.last_record)

    def version(self) -> str:
        return self.database.run(catalog.last_run)

    def check(
        self, entries: list[Entry], tables: dict[str, dict[str, str]], retired: list[str]
    ) -> None:
        self.database.run(conflicts.check, entries, tables, retired)

    def begin(self, entry: Entry, blocks: list[Window]) -> set[Window]:
        return self.database.run(staging.begin, entry, blocks)

    def write(self, entry: Entry, block: Window, values: Array) -> None:
        self.database.run(staging.write_block, entry, block, values)

    def seal(self, entry: Entry) -> None:
        self.database.run(staging.seal, entry)

    def read(self, entry: Entry, window: Window, factor: int = 1, band: int | None = None) -> Array:
        def read_window(connection: Connection) -> Array:
            name = staged_name(entry) if staging.is_sealed(connection, entry) else entry.name
            return RasterTable(connection, name, entry, factor).read(window, band)

        return self.database.run(read_window)

    def write_table(self, table: Table, frame: "DataFrame") -> None:
        self.database.run(staging.write_table, table, frame)

    def read_table(self, name: str) -> "GeoDataFrame":
        return self.database.run(features.read_user_table, name)

    def own_rows(self, name: str, rest: str) -> "GeoDataFrame":
        """Read rows of a published vector table.

        `rest` is the SQL that follows the FROM clause, in which all text is already quoted.
        """
        return self.database.run(features.read_published_rows, name, rest)

    def table_digest(self, name: str) -> str:
        return self.database.run(features.user_table_digest, name)

    def publish(self, publication: Publication) -> list[str]:
        # On this connection, a run that has lost its lock cannot publish.
        return publishing.publish(_locking_connections[self.database], publication)

    def discard_unfinished(self, kept: list[Entry]) -> None:
        self.database.run(staging.discard, kept)

    def address(self, name: str, vector: bool = False) -> tuple[str, str]:
        if vector:
            provider = "postgres"
            table_options = f"srid=4326 type={geometry_type(name)}"
            column = "geom"
        else:
            provider = "postgresraster"
            table_options = "key='rid'"
            column = "rast"
        schema = _qgis_quoted(self.database.schema, quote='"')
        table = f'table={schema}."{name}" ({column})'
        return provider, f"{self._qgis_server()} {table_options} estimatedmetadata=true {table}"

    def _qgis_server(self) -> str:
        """The part of a QGIS data source that says how to connect, without the password."""
        info = self.database.run(lambda connection: connection.info)
        given = conninfo_to_dict(self.database.dsn)
        if "service" in given:  # QGIS reads the rest from the service file.
            keys = ("service", "dbname", "host", "port", "user")
            settings = {key: given[key] for key in keys if key in given}
        else:
            settings = {
                "dbname": info.dbname,
                "host": info.host,
                "port": info.port,
                "user": info.user,
            }
        words = [f"{key}={_qgis_quoted(str(value))}" for key, value in settings.items()]
        if "sslmode" in given:
            words.append(f"sslmode={given['sslmode']}")
        return " ".join(words)


def _lock_schema(connection: Connection) -> None:
    """Take a lock that lasts as long as the connection."""
    # The short wait gives the session of a killed run time to end.
    connection.do("SET lock_timeout = '2s'")
    try:
        connection.do(
            "SELECT pg_advisory_lock(hashtext('sunshed'), hashtext($1))", connection.schema
        )
    except errors.LockNotAvailable:
        raise InputError(
            f"Another run is writing to the schema '{connection.schema}'. "
            "Wait for it, or choose another --schema."
        ) from None


def _qgis_quoted(text: str, quote: str = "'") -> str:
    escaped = text.replace("\\", "\\\\").replace(quote, "\\" + quote)
    return quote + escaped + quote
