"""Read a finished run's tables, from their GeoPackages or from the database.

A table's first column is our id. The source file's *own* columns and our figures follow it.
"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from sunshed.finished.run import NotFoundError, Run
from sunshed.formats import vector
from sunshed.geo.area import Box
from sunshed.geo.longitude import copies_around_globe
from sunshed.geo.packed import packed
from sunshed.report.tables import own_columns
from sunshed.store.files import FileStore

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_ROWS_PER_QUERY = 50_000


def id_column(table_name: str) -> str:
    """parcel_id for the table parcels, whatever suffix its name has."""
    plural, _, _ = table_name.partition("_")
    return f"{plural.removesuffix('s')}_id"


def users_columns(run: Run, name: str, rows: pd.DataFrame) -> list[str]:
    """The own columns of some rows of a table. Groups have none."""
    if run.kind_of_rows(name) == "group":
        return []
    return own_columns(rows, priced="lcoe_unit" in run.table(name))


def figure_names(run: Run, name: str, rows: pd.DataFrame) -> list[str]:
    """The columns that the run has made itself: all but the shapes and those of a user's file."""
    is_from_a_file = run.kind_of_rows(name) in ("parcel", "zone")
    others = ["geometry", *(users_columns(run, name, rows) if is_from_a_file else [])]
    return [column for column in rows if column not in others]


def rows_with(run: Run, name: str, column: str, numbers: list[int]) -> "GeoDataFrame":
    """The rows in which one of our columns has one of these numbers."""
    # No row has 0, and SQL allows no empty list.
    listed_numbers = ", ".join(str(int(number)) for number in [0, *numbers])
    where = f"{column} IN ({listed_numbers})"
    if isinstance(run.store, FileStore):
        return _from_file(run.store, name, where=where)
    return _from_database(run, name, f"WHERE {where}")


def rows_in(run: Run, name: str, box_deg: Box) -> "GeoDataFrame":
    """The rows whose bounds meet a box."""
    parts = []
    for _, box in copies_around_globe(box_deg):
        box = tuple(map(float, box))  # type: ignore[assignment]
        if isinstance(run.store, FileStore):
            parts.append(_from_file(run.store, name, bbox=box))
        else:
            envelope = f"ST_MakeEnvelope({', '.join(map(repr, box))}, 4326)"
            parts.append(_from_database(run, name, f"WHERE geom && {envelope}"))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def whole_table(run: Run, name: str, key: str) -> pd.DataFrame:
    """All rows, with their shapes packed under "geometry". `key` is the column of our ids."""
    if isinstance(run.store, FileStore):
        return _from_file(run.store, name, as_wkb=True)
    # A part at a time, as a million unpacked shapes would take gigabytes.
    parts: list[pd.DataFrame] = []
    while not parts or len(parts[-1]) == _ROWS_PER_QUERY:
        last_id = parts[-1][key].iloc[-1] if parts else 0
        clauses = f"WHERE {key} > {last_id} ORDER BY {key} LIMIT {_ROWS_PER_QUERY}"
        part = pd.DataFrame(_from_database(run, name, clauses))
        parts.append(part.assign(geometry=pd.Series(packed(part["geometry"]), dtype=object)))
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _from_file(store: FileStore, name: str, **picks: Any) -> pd.DataFrame:
    path = store.folder.path / f"{name}.gpkg"
    if not path.exists():
        raise NotFoundError(f"{path.name} is gone. Repeat the run to write it again.")
    table = vector.read_layer(str(path), name, None, False, **picks)
    return table.drop(columns="fid", errors="ignore").reset_index(drop=True)


def _from_database(run: Run, name: str, clauses: str) -> "GeoDataFrame":
    return run.store.own_rows(name, clauses)  # type: ignore[attr-defined]
