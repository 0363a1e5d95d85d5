"""The PostGIS store. Layers are loaded into staging tables, and one transaction swaps them all in."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from psycopg import errors, sql
from psycopg.conninfo import conninfo_to_dict
from psycopg.types.json import Jsonb

from sunshed.core.arrays import Array
from sunshed.core.keys import fingerprint
from sunshed.errors import InputError, SunshedError, listed
from sunshed.geo.grid import TILE_PX, Window
from sunshed.store import overviews
from sunshed.store.base import Publication, Store
from sunshed.store.layers import Entry, Table
from sunshed.store.overviews import STEP, THUMBNAIL_PX, TileIndex
from sunshed.store.postgis import features, migrate, styles, swap
from sunshed.store.postgis.database import Connection, Database
from sunshed.store.postgis.rasters import RasterTable, overview_name, srid_of

_FACTORS = [STEP**n for n in range(9)]
_PATIENCE_S = 600  # for readers to let go of the old tables
_OURS = "SELECT {what} FROM {schema}.layers WHERE relation = to_regclass(format('%I.%I', {home}::text, name))"
_lock_holders: dict[Database, Connection] = {}  # beside the store, which must pickle


def _staged(item: Entry | Table) -> str:
    return f"_new_{fingerprint(item.name, item.key)}"


def _names(item: Entry | Table) -> dict[int, str]:
    factors = overviews.factors(item.grid) if isinstance(item, Entry) else []
    return {factor: overview_name(item.name, factor) for factor in (1, *factors)}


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
        with database.explained(), database.connect() as connection:
            connection.execute("SET lock_timeout = '2s'")  # also gives a killed run's session time to end
            try:
                connection.execute("SELECT pg_advisory_lock(hashtext('sunshed'), hashtext($1))", [database.schema])
            except errors.LockNotAvailable:
                raise InputError(
                    f"Another run is writing to the schema '{database.schema}'. Wait, or choose another --schema."
                ) from None
            migrate.migrate(database, connection)
            _lock_holders[database] = connection
            try:
                yield
            finally:
                del _lock_holders[database]
                database.close()

    def _ours(self, what: str) -> list[Any]:
        if not self.database.run(lambda connection: migrate.version(self.database, connection)):
            return []
        return self.database.rows(_OURS, what=sql.SQL(what), home=self.database.schema)

    def published(self) -> dict[str, Entry]:
        whole = "(SELECT count(*) FROM pg_class WHERE oid = ANY (overviews)) = cardinality(overviews)"
        return {n: Entry.from_json(e) for n, e, ok in self._ours(f"name, entry, origin IS NOT NULL AND {whole}") if ok}

    def holds(self, entry: Entry) -> bool:
        return (entry.name, entry.key) in self._ours("name, entry->>'key'")

    def last_record(self) -> dict[str, Any]:
        return self.database.rows("SELECT record FROM {schema}.runs ORDER BY id DESC LIMIT 1")[0][0]

    def published_tables(self) -> dict[str, Table]:
        return {name: Table(**entry) for name, entry, vector in self._ours("name, entry, origin IS NULL") if vector}

    def check(self, entries: list[Entry], tables: dict[str, dict[str, str]], retired: list[str]) -> None:
        self.database.run(lambda connection: self._check(connection, entries, tables, retired))

    def _check(
        self, connection: Connection, entries: list[Entry], tables: dict[str, dict[str, str]], retired: list[str]
    ) -> None:
        database, names = self.database, [*(entry.name for entry in entries), *tables]
        known = migrate.version(database, connection)
        query = database.statement(
            "SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace "
            "WHERE nspname = {home} AND relname = ANY ({names}::name[])"
            + " AND c.oid NOT IN (SELECT unnest(overviews || relation) FROM {schema}.layers)"
            * bool(known),
            home=database.schema,
            names=[overview_name(name, factor) for name in names for factor in _FACTORS],
        )
        if taken := connection.execute(query).fetchall():
            raise InputError(
                f"The table {listed(f'{database.schema}.{name}' for (name,) in taken)} would be replaced, but sunshed "
                "did not create it. Rename it, or choose another --schema."
            )
        coming: dict[str, dict[str, str] | None] = {
            overview_name(n, f): None for n in (*names, *retired) for f in _FACTORS
        }
        coming |= {name: {"rid": "", "rast": ""} for entry in entries for name in _names(entry).values()}
        coming |= {
            n: {c: features.TYPES.get(k, "") for c, k in kinds.items()} | {"geom": ""} for n, kinds in tables.items()
        }
        query = database.statement(
            "SELECT relname, entry->>'rows' FROM {schema}.layers, pg_class WHERE oid = ANY (overviews || relation)"
        )
        for name, rows in (row for row in (connection.execute(query).fetchall() if known else ()) if row[0] in coming):
            found = swap.obstacles(connection, database.table(name).as_string(connection), coming[name])
            if (
                not found
                and rows
                and swap.sees_all(connection, database.table(name).as_string(connection))
                and rows != features.row_digest(connection, database.table(name))
            ):
                found = ["your changes to its rows"]
            if found:
                raise InputError(
                    f"--db: this run {'removes' if coming[name] is None else 'replaces'} {database.schema}.{name}, and "
                    f"would lose or break {listed(found)}. Rename the table to keep it, or drop those, or choose "
                    "another --schema."
                )

    def begin(self, entry: Entry, blocks: list[Window]) -> set[Window]:
        database, name = self.database, _staged(entry)
        table = RasterTable(database, name, entry)
        rids = {block: {table.rid(tile) for tile in block.split(TILE_PX)} for block in blocks}
        if not database.rows("SELECT 1 FROM spatial_ref_sys WHERE srid = {srid}", srid=srid_of(entry.grid.crs)):
            raise InputError(f"--db: spatial_ref_sys lacks {entry.grid.crs}. Add it, or reproject the DEM.")

        def work(connection: Connection) -> set[Window]:
            sealed = self._is_sealed(connection, name)
            if sealed is None:
                table.create(connection)
                connection.execute(
                    database.statement(
                        "CREATE TABLE {thumbnails} (rid integer PRIMARY KEY, pixels bytea NOT NULL);"
                        "ALTER TABLE {thumbnails} ALTER pixels SET STORAGE EXTERNAL;"
                        "INSERT INTO {schema}._staging VALUES ({name}, 0, false)",
                        thumbnails=database.table(f"{name}_small"),
                        name=name,
                    )
                )
            expected, present = set().union(*rids.values()), table.rids(connection)
            update = "UPDATE {schema}._staging SET tiles = {tiles} WHERE name = {name}"
            connection.execute(database.statement(update, tiles=len(expected | present), name=name))
            return {block for block in blocks if sealed or rids[block] <= present}

        return database.run(work)

    def _is_sealed(self, connection: Connection, name: str) -> bool | None:
        query = self.database.statement("SELECT sealed FROM {schema}._staging WHERE name = {name}", name=name)
        row = connection.execute(query).fetchone()
        return row[0] if row else None

    def write(self, entry: Entry, block: Window, values: Array) -> None:
        table = RasterTable(self.database, _staged(entry), entry)
        tiles = [(tile, values[:, *tile.within(block)]) for tile in block.split(TILE_PX)]
        small = [(table.rid(tile), overviews.thumbnail(entry.layer, pixels).tobytes()) for tile, pixels in tiles]
        insert = "INSERT INTO {t} VALUES ($1, $2) ON CONFLICT DO NOTHING"

        def work(connection: Connection) -> None:
            table.insert(connection, tiles)
            connection.cursor().executemany(
                self.database.statement(insert, t=self.database.table(f"{table.name}_small")), small
            )

        self.database.run(work)

    def seal(self, entry: Entry) -> None:
        self.database.run(lambda connection: self._seal(connection, entry))

    def _seal(self, connection: Connection, entry: Entry) -> None:
        database, name = self.database, _staged(entry)
        tables = {f: RasterTable(database, name, entry, f) for f in (1, *overviews.factors(entry.grid))}
        parts = {"name": name, "small": database.table(f"{name}_small")}
        claim = "UPDATE {schema}._staging SET sealed = true WHERE name = {name} AND NOT sealed RETURNING tiles"
        if not (row := connection.execute(database.statement(claim, **parts)).fetchone()):
            return
        if len(tables[1].rids(connection)) != row[0]:
            raise SunshedError(
                f"The database lost tiles of '{entry.name}' during the load. Run the same command again."
            )

        @lru_cache(maxsize=1)
        def group(row: int, col: int) -> dict[int, bytes]:
            """The thumbnails of one overview tile, which are asked for together."""
            tiles = (tables[1].tile((row * STEP + i, col * STEP + j)) for i, j in np.ndindex(STEP, STEP))
            query = database.statement("SELECT rid, pixels FROM {small} WHERE rid = ANY ($1)", **parts)
            return dict(connection.execute(query, [list(map(tables[1].rid, tiles))], binary=True).fetchall())

        def thumbnail_at(index: TileIndex) -> Array | None:
            found = group(index[0] // STEP, index[1] // STEP).get(tables[1].rid(tables[1].tile(index)))
            return np.frombuffer(found, entry.layer.dtype).reshape(-1, THUMBNAIL_PX, THUMBNAIL_PX) if found else None

        def keep(factor: int, index: TileIndex, values: Array) -> None:
            tile = tables[factor].tile(index)
            tables[factor].insert(connection, [(tile, values[:, : tile.height, : tile.width])])

        for table in list(tables.values())[1:]:
            table.create(connection)
        overviews.build(entry, thumbnail_at, keep)
        for table in tables.values():
            table.complete(connection)
        connection.execute(database.statement("DROP TABLE {small}", **parts))

    def read(self, entry: Entry, window: Window, factor: int = 1, band: int | None = None) -> Array:
        def work(connection: Connection) -> Array:
            name = _staged(entry) if self._is_sealed(connection, _staged(entry)) else entry.name
            return RasterTable(self.database, name, entry, factor).read(connection, window, band)

        return self.database.run(work)

    def write_table(self, table: Table, frame: Any) -> None:
        def work(connection: Connection) -> None:
            if not self._is_sealed(connection, _staged(table)):
                features.write(self.database, connection, _staged(table), table, frame)
                swap.close_to_others(
                    connection, *(self.database.table(n).as_string(connection) for n in (_staged(table), table.name))
                )
                note = "INSERT INTO {schema}._staging VALUES ({name}, 0, true)"
                connection.execute(self.database.statement(note, name=_staged(table)))

        self.database.run(work)

    def read_table(self, name: str) -> Any:
        return self.database.run(lambda connection: features.read(connection, name))

    def own_rows(self, name: str, rest: str) -> Any:
        """Of a published table. `rest` is SQL, in which any text is already quoted."""

        def work(connection: Connection) -> Any:
            connection.execute("SET LOCAL standard_conforming_strings = on")
            return features.read(connection, self.database.table(name).as_string(connection), sql.SQL(rest))

        return self.database.run(work)

    def table_digest(self, name: str) -> str:
        return self.database.run(lambda connection: features.digest(connection, name))

    def publish(self, publication: Publication) -> list[str]:
        connection = _lock_holders[self.database]  # so a run that has lost its lock cannot publish
        tables = [
            replace(t, rows=features.row_digest(connection, self.database.table(_staged(t))))
            for t in publication.tables
        ]
        publication = replace(publication, tables=tables)
        deadline, awaited = time.monotonic() + _PATIENCE_S, list[str]()
        while True:
            try:
                with connection.transaction():
                    return self._publish(connection, publication)
            except (errors.QueryCanceled, errors.LockNotAvailable, errors.DeadlockDetected):
                # Step back, or new readers queue behind us.
                if time.monotonic() > deadline:
                    raise SunshedError(
                        "An open transaction has held the old layers for ten minutes. End it; the same command "
                        "then publishes the new ones."
                    ) from None
                if (now := swap.waited_for(self.database, connection)) and now != awaited:
                    publication.say(f"Waiting to publish until these readers end their transactions: {'; '.join(now)}")
                awaited = now
                time.sleep(1)

    def _publish(self, connection: Connection, publication: Publication) -> list[str]:
        database, record = self.database, publication.record

        def execute(text: str, /, *values: Any, **parts: Any) -> Any:
            return connection.execute(database.statement(text, **parts), values or None)

        insert = "INSERT INTO {schema}.runs (dag, parameters, record) VALUES ($1, $2, $3) RETURNING id"
        run = execute(insert, record["dag"], Jsonb(record["parameters"]), Jsonb(record)).fetchall()[0][0]
        items: list[Entry | Table] = [*publication.entries, *publication.tables]
        self._check(connection, publication.entries, {t.name: t.kinds for t in publication.tables}, publication.retired)
        replaced = [*publication.retired, *(item.name for item in items)]
        swap.hold(database, connection, [overview_name(name, factor) for name in replaced for factor in _FACTORS])
        for name in replaced:
            gone = "SELECT oid::regclass::text FROM pg_class, {schema}.layers WHERE name = $1 AND "
            gone += "oid = ANY (overviews || relation) AND relname <> ALL ($2::name[]) "
            gone += "AND relname ~ ('^(o_\\d+_)?' || name || '$')"
            for (table,) in execute(gone, name, [n for item in items for n in _names(item).values()]).fetchall():
                execute("DROP TABLE {table}", table=sql.SQL(table))
            execute("DELETE FROM {schema}.layers WHERE name = $1", name)
        for item in items:
            names = _names(item)
            comment, columns = self._described(item)
            for factor, name in names.items():
                swap.replace(database, connection, overview_name(_staged(item), factor), name, item.name)
                text = comment if factor == 1 else f"Overview of {item.name} at {factor} times the pixel size."
                execute("COMMENT ON TABLE {table} IS {text}", table=database.table(name), text=text)
            quoted = [database.table(name).as_string(connection) for name in names.values()]
            execute(
                "INSERT INTO {schema}.layers (name, relation, overviews, run, title, entry, unit, scale, sky, origin, "
                "width, height) VALUES ($1, $2::regclass, $3::regclass[], $4, $5, $6, $7, $8, $9, "
                "ST_RastFromWKB($10), $11, $12)",
                item.name,
                quoted[0],
                quoted[1:],
                run,
                *columns,
            )
        self._discard(connection, [])
        execute("DELETE FROM {schema}.styles WHERE name = ANY ($1)", list(publication.styles))
        for name, qml in publication.styles.items():
            execute("INSERT INTO {schema}.styles SELECT name, $2 FROM {schema}.layers WHERE name = $1", name, qml)
        return styles.share(database, connection) if publication.styles else []

    def _described(self, item: Entry | Table) -> tuple[str, list[Any]]:
        """Its comment, and its row in `layers` from the title on."""
        if isinstance(item, Table):
            return f"{item.title}. Sky: {item.sky}.", [
                item.title,
                Jsonb(asdict(item)),
                None,
                None,
                item.sky,
                None,
                None,
                None,
            ]
        layer, (height, width) = item.layer, item.grid.window.shape
        unit = layer.unit if layer.scale == 1 else f"steps of {layer.scale:g} {layer.unit}"
        notes = [f"{subject.capitalize()}: {text}." for subject, text in item.assumptions.items()]
        notes += [f"{value}: {text}." for value, text in layer.classes]
        origin = RasterTable(self.database, item.name, item).first_pixel()
        row = [
            layer.title,
            Jsonb(item.to_json()),
            layer.unit,
            layer.scale,
            item.notes.get("sky"),
            origin,
            width,
            height,
        ]
        return " ".join([f"{layer.title} ({unit}).", *notes]), row

    def discard_unfinished(self, kept: list[Entry]) -> None:
        self.database.run(lambda connection: self._discard(connection, [_staged(entry) for entry in kept]))

    def _discard(self, connection: Connection, kept: list[str]) -> None:
        forget = self.database.statement("DELETE FROM {schema}._staging WHERE name <> ALL ($1) RETURNING name")
        for (name,) in connection.execute(forget, [kept]).fetchall():
            names = [f"{name}_small", *(overview_name(name, factor) for factor in _FACTORS)]
            tables = sql.SQL(", ").join(map(self.database.table, names))
            connection.execute(self.database.statement("DROP TABLE IF EXISTS {tables}", tables=tables))

    def address(self, name: str, vector: bool = False) -> tuple[str, str]:
        info, given = self.database.run(lambda connection: connection.info), conninfo_to_dict(self.database.dsn)
        if "service" in given:
            parts = {key: given[key] for key in ("service", "dbname", "host", "port", "user") if key in given}
        else:
            parts = {"dbname": info.dbname, "host": info.host, "port": info.port, "user": info.user}

        def escaped(text: object, quote: str) -> str:
            return quote + str(text).replace("\\", "\\\\").replace(quote, "\\" + quote) + quote

        words = [f"{key}={escaped(value, chr(39))}" for key, value in parts.items()]
        words += [f"sslmode={given['sslmode']}"] if "sslmode" in given else []
        words += ["srid=4326 type=MultiPolygon" if vector else "key='rid'", "estimatedmetadata=true"]
        words.append(f'table={escaped(self.database.schema, chr(34))}."{name}" ({"geom" if vector else "rast"})')
        return "postgres" if vector else "postgresraster", " ".join(words)
