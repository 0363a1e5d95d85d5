"""Tables of results as CSV and GeoPackage."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from sunshed.errors import SunshedError


def write_csv(path: Path, frame: Any) -> None:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    words = {column: frame[column].map(inert) for column in frame if frame[column].dtype.kind == "O"}
    frame.assign(**words).rename(columns=inert).to_csv(path, index=False, encoding="utf-8-sig")


def write_geopackage(path: Path, frame: Any, description: str) -> None:
    """By way of a local folder: SQLite's locks fail on some shares, and in memory GDAL holds the file three times."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory(prefix="sunshed-") as scratch:
        draft = Path(scratch) / path.name
        try:
            pyogrio.write_dataframe(
                frame,
                draft,
                layer=path.stem,
                driver="GPKG",
                geometry_type="MultiPolygon",
                dataset_options={"VERSION": "1.2"},
                layer_options={"DESCRIPTION": description},
            )
            if not pyogrio.read_info(draft)["capabilities"]["fast_spatial_filter"]:  # dropped silently on a full disk
                raise DataLayerError("no spatial index")
        except (DataLayerError, DataSourceError) as error:
            raise SunshedError(
                f"{path.name} could not be made in {draft.parents[1]} ({str(error).split(': ')[-1]}). If that disk is "
                "full, free some space or set TMPDIR; the same command then continues."
            ) from None
        shutil.copyfile(draft, path)


def series_csv(table: Any) -> str:
    stamps = [stamp.isoformat() for stamp in table.index]
    return table.set_axis(stamps).to_csv(
        index_label=table.index.name or "time", float_format="%.10g", lineterminator="\n"
    )
