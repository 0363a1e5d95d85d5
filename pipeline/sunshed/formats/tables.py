"""Tables of results as CSV and GeoPackage."""

import io
from pathlib import Path
from typing import Any


def write_csv(path: Path, frame: Any) -> None:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    words = {column: frame[column].map(inert) for column in frame if frame[column].dtype.kind == "O"}
    frame.assign(**words).rename(columns=inert).to_csv(path, index=False, encoding="utf-8-sig")


def write_geopackage(path: Path, frame: Any, description: str) -> None:
    import pyogrio

    buffer = io.BytesIO()  # GDAL would not say that the disk is full
    pyogrio.write_dataframe(
        frame,
        buffer,
        layer=path.stem,
        driver="GPKG",
        geometry_type="MultiPolygon",
        dataset_options={"VERSION": "1.2"},
        layer_options={"DESCRIPTION": description},
    )
    path.write_bytes(buffer.getbuffer())
