"""Put a new table in the place of an old one, inside the caller's transaction."""

from psycopg import sql

from sunshed.store.postgis.database import Connection, Database

_DEPENDENT_VIEWS = """
    SELECT DISTINCT v.oid::regclass::text, v.relkind, pg_get_viewdef(v.oid), array_to_string(v.reloptions, ', '),
        v.relowner::regrole::text
    FROM pg_depend d JOIN pg_rewrite r ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid)
    JOIN pg_class v ON v.oid = r.ev_class WHERE d.refobjid = to_regclass($1)
"""


def blockers(database: Database, connection: Connection, name: str) -> list[str]:
    """What depends on a table and cannot follow it to its successor, as plain views do."""
    table = database.table(name).as_string(connection)
    keys = connection.execute(
        "SELECT conrelid::regclass::text FROM pg_constraint WHERE confrelid = to_regclass($1)", [table]
    )
    views = connection.execute(_DEPENDENT_VIEWS, [table])
    return [f"a foreign key of {other}" for (other,) in keys] + [
        f"materialized view {v[0]}" for v in views if v[1] != "v"
    ]


def hold(database: Database, connection: Connection, names: list[str]) -> None:
    """Lock these tables and their views, or raise QueryCanceled.

    It takes under half of the deadlock timeout, and nothing is waited for later, so the server never ends a
    reader that wants the same locks in another order.
    """
    quoted = [database.table(name).as_string(connection) for name in names]
    tables = [t for (t,) in connection.execute("SELECT t FROM unnest($1::text[]) t WHERE to_regclass(t) > 0", [quoted])]
    views = {view[0]: view[4] for table in tables for view in connection.execute(_DEPENDENT_VIEWS, [table])}
    # LOCK on a view would also lock the user's tables beneath it; this changes nothing and locks the view alone.
    locks = [*(f"ALTER VIEW {v} OWNER TO {owner};" for v, owner in views.items()), *(f"LOCK {t};" for t in tables)]
    ((usual,),) = connection.execute("SHOW statement_timeout")
    connection.execute(
        "SELECT set_config('statement_timeout', (setting::integer / 2 + 1)::text, true) "
        "FROM pg_settings WHERE name = 'deadlock_timeout'"
    )
    connection.execute(database.statement("DO {body}", body=f"BEGIN {' '.join(locks)} END"))
    connection.execute("SELECT set_config('statement_timeout', $1, true)", [usual])


def replace(database: Database, connection: Connection, new_name: str, name: str) -> None:
    """The old table's grants and views pass to the new one."""
    table, old = database.table(name), database.table(f"{new_name}_old")
    quoted = table.as_string(connection)
    views = connection.execute(_DEPENDENT_VIEWS, [quoted]).fetchall()
    grants = connection.execute(
        "SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END "
        "FROM pg_class, aclexplode(relacl) WHERE oid = to_regclass($1)",
        [quoted],
    ).fetchall()
    rename = "ALTER TABLE IF EXISTS {table} RENAME TO {name}"
    connection.execute(database.statement(rename, table=table, name=sql.Identifier(f"{new_name}_old")))
    connection.execute(database.statement(rename, table=database.table(new_name), name=sql.Identifier(name)))
    # The server has quoted the names in these.
    for privilege, role in grants:
        connection.execute(f"GRANT {privilege} ON {quoted} TO {role}".encode())
    for view, _, definition, options, _ in views:
        connection.execute(
            f"CREATE OR REPLACE VIEW {view} {f'WITH ({options})' if options else ''} AS {definition}".encode()
        )
    connection.execute(database.statement("DROP TABLE IF EXISTS {old}", old=old))
