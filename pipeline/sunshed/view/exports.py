"""Rows of a table, or a drawn field, as a file to download."""

import tempfile
from pathlib import Path

import pandas as pd

from sunshed.errors import InputError
from sunshed.finished.run import NotFoundError, Run
from sunshed.formats import tables
from sunshed.view.panel import Panel

_MOST_KML_ROWS = 20_000  # Google Earth opens no more with ease.


def exported(run: Run, table_name: str | None, rows: pd.DataFrame, file_name: str) -> bytes:
    """As the file name's ending says. A field has no `table_name`."""
    basis = run.basis(table_name)
    about = run.table(table_name) if table_name else {"title": "A drawn field"}
    pv_yield = basis.layers.get("pv_yield")
    sky = pv_yield.sky if pv_yield else None
    sky_words = f"Sky: {sky.description}." if sky else ""
    description = f"{about['title']}. {sky_words} {run.remarks['credits']}".strip()

    with tempfile.TemporaryDirectory(prefix="sunshed-") as folder:
        path = Path(folder, file_name)
        if path.suffix == ".csv":
            assumptions = {"sky": sky.name} if sky else {}
            assumptions |= {key: about[key] for key in ("lcoe_unit", "not_given") if about.get(key)}
            tables.write_csv(path, rows.drop(columns="geometry").assign(**assumptions))
        elif path.suffix == ".gpkg":
            tables.write_geopackage(path, rows, description)
        elif path.suffix != ".kml":
            raise NotFoundError("Tables export as csv, gpkg or kml.")
        elif len(rows) > _MOST_KML_ROWS:
            raise InputError(
                f"KML takes at most {_MOST_KML_ROWS:,} rows, and the list has {len(rows):,}. "
                "Narrow it, or export a GeoPackage."
            )
        else:
            tables.write_kml(path, rows, description)
        return path.read_bytes()


def field_row(panel: Panel) -> pd.DataFrame:
    figures = {name: round(panel.figures[name], 3) for name in panel.columns}
    return pd.DataFrame(
        [{"name": panel.subject.label, **figures, "geometry": panel.subject.shape_deg}]
    )
