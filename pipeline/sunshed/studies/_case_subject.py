"""From the options of `sunshed case` to the site, parcel, group or outline that they name."""

from pathlib import Path

import numpy as np
import shapely

from sunshed.errors import InputError, listed
from sunshed.finished import tables
from sunshed.finished.names import NameIndex
from sunshed.finished.outline import Measured
from sunshed.finished.run import Run
from sunshed.finished.subject import MOST_CASE_HA, Subject
from sunshed.formats import vector
from sunshed.geo.area import lonlat_outline
from sunshed.geo.shapes import as_multipolygons, swap_hint
from sunshed.report.tables import labels
from sunshed.studies.options import Case

_SELECTORS = ("rank", "parcel", "group", "area")
_MOST_ID_DIGITS = 15


def chosen_subject(run: Run, options: Case) -> Subject:
    given = [f"--{name}" for name in _SELECTORS if getattr(options, name) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each name the land. Give one of them.")
    if not run.basis().has_rules:
        raise InputError(f"{run.store} has no rules for land, which a case needs. Run prospect.")
    if options.area is not None:
        return _outline(run, options.area)

    name = options.table or ("parcels" if options.group is None else "groups")
    if name not in run.tables:
        raise InputError(f"{run.store} lists no {name}. Give an outline of your own with --area.")
    if options.parcel is not None and not _is_id(options.parcel):
        return _named_parcel(run, name, options.parcel)
    column = tables.id_column(name)
    flag, number = ("parcel", options.parcel) if options.parcel else ("group", options.group)
    if number is None:
        flag, number, column = "rank", options.rank or 1, "rank"
        if "ranked_by" not in run.table(name):
            raise InputError(f"The table {name} has no ranks. Name a row with --parcel.")
    rows = tables.rows_with(run, name, column, [int(number)])
    if rows.empty:
        count = run.table(name)["count"]
        raise InputError(f"--{flag} {number}: {name} has no such {column}. It has {count:,} rows.")
    return _with_shape(Subject.of_row(run, name, rows))


def _is_id(text: str) -> bool:
    return text.isdecimal() and len(text) <= _MOST_ID_DIGITS


def _named_parcel(run: Run, name: str, text: str) -> Subject:
    id_column = tables.id_column(name)
    table = tables.whole_table(run, name, id_column)
    own = tables.users_columns(run, name, table)
    searched = [*own, "site_key"] if "site_key" in table else own
    matches = table[NameIndex(table[searched]).equal_to(text)]
    if matches.empty:
        raise InputError(f"--parcel {text}: no row of {name} has that name. Give its {id_column}.")
    if len(matches) > 1:
        names = labels(matches[[id_column, *own]])
        choices = (f"{n} ({label})" for n, label in zip(matches[id_column], names, strict=True))
        raise InputError(
            f"--parcel {text} fits {len(matches):,} rows. Give one {id_column}: {listed(choices)}."
        )
    return _with_shape(Subject.of_row(run, name, matches))


def _with_shape(subject: Subject) -> Subject:
    if subject.shape_deg is None:
        raise InputError(f"{subject.title} has no polygon. Give its outline with --area.")
    return subject


def _outline(run: Run, name: str) -> Subject:
    shape_deg = shapely.union_all(as_multipolygons(vector.read_shapes(name)))
    if shape_deg.is_empty:
        raise InputError(f"--area {name} has no polygon. Give an outline, not points or lines.")
    is_file = not name.startswith("<")
    return Subject.of_outline(run, shape_deg, Path(name).stem if is_file else "Your outline")


def check_buildable(subject: Subject, measured: Measured) -> None:
    figures = measured.figures
    if figures["mapped_ha"] == 0:
        lon, lat = subject.lonlat
        mapped_deg = lonlat_outline(subject.run.grid)
        hint = swap_hint(np.array([subject.shape_deg]), mapped_deg)
        raise InputError(
            f"{subject.title} lies at {lat:.4f}, {lon:.4f}, off the maps of {subject.run.store}. "
            f"{hint or 'Check its CRS, or run a region that holds it.'}"
        )
    if not measured.has_plant:
        reasons = (f"{name} ({ha:,.1f} ha)" for name, ha in measured.excluded_ha.items())
        raise InputError(
            f"{subject.title} has no usable land. It is excluded by: {listed(reasons)}. "
            "Choose other land, or run with other rules."
        )
    if figures["area_ha"] > MOST_CASE_HA:
        raise InputError(
            f"{subject.title} has {figures['area_ha']:,.0f} ha, and a case takes at most "
            f"{MOST_CASE_HA:,}. Give a smaller outline."
        )
