"""Put a new table in the place of an old one, inside the caller's transaction."""

from psycopg import sql

from sunshed.store.postgis.database import Connection, Database

_DEPENDENT_VIEWS = """
    SELECT DISTINCT v.oid::regclass::text, v.relkind, pg_get_viewdef(v.oid), array_to_string(v.reloptions, ', ')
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
    for view, _, definition, options in views:
        connection.execute(
            f"CREATE OR REPLACE VIEW {view} {f'WITH ({options})' if options else ''} AS {definition}".encode()
        )
    connection.execute(database.statement("DROP TABLE IF EXISTS {old}", old=old))
