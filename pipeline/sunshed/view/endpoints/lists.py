"""The rows of a table that pass the query's limits: as a list, on the map, and as a file."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from starlette.responses import JSONResponse, Response

from sunshed.core.arrays import Array
from sunshed.geo.area import Box
from sunshed.report.tables import Row
from sunshed.siting.width import TOO_NARROW
from sunshed.view.columns import Column, figure_columns
from sunshed.view.endpoints._responses import download_rows, geojson, html_of
from sunshed.view.listing import Listing, Narrowing
from sunshed.view.panel import go_to_row
from sunshed.view.query import Query
from sunshed.view.search import search
from sunshed.view.served import Served
from sunshed.view.shapes import ShapeTable, feature_collection

_ROWS_PER_PAGE = 50
_MOST_PAGES = 10**9
_MOST_OUTLINES = 2000
_MOST_PINS = 20
_SCREEN_DOTS = 3000  # Outlines are simplified to about one dot of a screen of this width.
_LEADING_COLUMNS = 1  # Columns with a limit follow so many others, where they need no scrolling.


class Line(NamedTuple):
    number: str  # Its rank, or its id.
    is_ranked: bool
    title: str
    remark: str
    cells: list[str]
    link: str
    go: str


def page_of_list(served: Served, query: Query) -> Response:
    """One page of rows as `html`, with what the controls and the map need to know of the list."""
    listing = served.listing(query.path["table"])
    narrowing = query.narrowing()
    positions = listing.narrowed(narrowing)
    page_count = max(math.ceil(len(positions) / _ROWS_PER_PAGE), 1)
    page = min(int(query.number("page", 1, _MOST_PAGES, default=1)), page_count)
    shown = positions[(page - 1) * _ROWS_PER_PAGE : page * _ROWS_PER_PAGE]

    limitable = _limitable_columns(listing)
    columns = _listed_columns(listing, limitable, narrowing)
    lines = _lines(listing, shown, columns, narrowing.name_column)
    values = {
        "listing": listing,
        "narrowing": narrowing,
        "columns": columns,
        "lines": lines,
        "count": len(positions),
        "page": page,
        "page_count": page_count,
        "view": listing.view_of(positions),
    }
    pins = [
        {
            "text": line.number,
            "title": line.title,
            "go": line.go,
            "place": _pin_place(listing, shape),
        }
        for line, shape in zip(lines, listing.shapes(shown[:_MOST_PINS]), strict=False)
        if line.is_ranked
    ]
    return JSONResponse(
        {
            "html": html_of(served, "list.html", **values),
            "pins": pins,
            "columns": [[column.name, column.title] for column in limitable],
            "names": listing.own_columns if listing.kind in ("parcel", "zone") else [],
        }
    )


def _pin_place(listing: Listing, shape_deg: shapely.Geometry) -> list[float]:
    """Parcels adjoin, so a pin must stand inside. On a site's northern tip, it hides none of it."""
    points = shapely.get_coordinates(
        shape_deg if listing.kind == "site" else shape_deg.point_on_surface()
    )
    return points[points[:, 1].argmax()].tolist()


def _limitable_columns(listing: Listing) -> list[Column]:
    """Our figures, and then the own columns that hold numbers."""
    own = [name for name in listing.own_columns if name in listing.numeric_columns]
    ours = [name for name in listing.numeric_columns if name not in own]
    lcoe_unit = listing.run.table(listing.name).get("lcoe_unit")
    return figure_columns(ours, lcoe_unit) + [Column(name, name) for name in own]


def _listed_columns(listing: Listing, columns: list[Column], narrowing: Narrowing) -> list[Column]:
    limited = {limit.column for limit in narrowing.limits}
    unwanted = set(listing.own_columns)
    if "room_to_grow_ha" in listing.figure_names:  # Such rows all have the target size.
        unwanted |= {"capacity_mwp", "usable_ha", "area_ha"}
    shown = [column for column in columns if column.name not in unwanted - limited]
    rest = sorted(shown[_LEADING_COLUMNS:], key=lambda column: column.name not in limited)
    return shown[:_LEADING_COLUMNS] + rest


def _lines(
    listing: Listing, positions: Array, columns: list[Column], name_column: str | None
) -> list[Line]:
    rows = listing.frame.iloc[positions].to_dict("records")
    titles = listing.titles(positions, name_column)
    number = Column("rank" if "rank" in listing.frame else listing.id_column, "#", decimals=0)
    return [
        Line(
            number=number.text(row[number.name]),
            is_ranked=figures.get("rank") is not None,
            title=title,
            remark=_remark(listing, figures),
            cells=[column.text(row[column.name]) for column in columns],
            link=str(listing.link(position)),
            go=go_to_row(listing, position),
        )
        for position, row, figures, title in zip(
            positions, rows, listing.figures(positions), titles, strict=True
        )
    ]


def _remark(listing: Listing, row: Row) -> str:
    """The small words under a row's name."""
    obstacle = row.get("main_obstacle")
    if listing.kind == "parcel" and obstacle and (row["usable_ha"] == 0 or obstacle == TOO_NARROW):
        return f"rejected: {obstacle}".replace("_", " ")
    if listing.kind == "group":  # Groups of earlier releases have no names of parcels.
        count_words = f"{row['parcels']} parcels" if row["parcels"] > 1 else "1 parcel"
        return row.get("parcel_names") or count_words
    return row.get("province" if listing.kind == "site" else "nearest_town") or ""


def outlines(served: Served, query: Query) -> Response:
    """The first rows of the list that lie in the query's `box`, as GeoJSON, and their `count`.

    A row that spans less than `dot_deg` is a point. For a table of lines, the rows are those of the
    listed rows of the table that the query names `of`.
    """
    name = query.path["table"]
    box_deg = query.box(served.run.bounds_deg)
    table: ShapeTable
    if name in served.run.line_tables:
        table = served.lines(name)
        positions = _lines_of_listed(served, table, query)
    else:
        table = served.listing(name)
        positions = table.narrowed(query.narrowing())
    in_view = positions[table.meeting(box_deg)[positions]]
    shapes_deg = _drawn(table, in_view[:_MOST_OUTLINES], box_deg, query.number("dot_deg", 0, 90, 0))
    return geojson(feature_collection(((shape, {}) for shape in shapes_deg), count=len(in_view)))


def _lines_of_listed(served: Served, lines: ShapeTable, query: Query) -> Array:
    if "of" not in query.values:
        return np.arange(len(lines.frame))
    listing = served.listing(query.values["of"])
    # Where there are groups, the lines are theirs, and single parcels have none.
    if listing.id_column not in lines.frame:
        return np.array([], int)
    listed_ids = listing.frame[listing.id_column].iloc[listing.narrowed(query.narrowing())]
    return np.flatnonzero(lines.frame[listing.id_column].isin(listed_ids))


def _drawn(table: ShapeTable, positions: Array, box_deg: Box, dot_deg: float) -> Array:
    west, _, east, _ = box_deg
    shapes_deg = table.shapes(positions)
    is_dot = table.spans_deg(positions) < dot_deg
    shapes_deg = np.where(is_dot, shapely.centroid(shapes_deg), shapes_deg)
    return shapely.simplify(shapes_deg, (east - west) / _SCREEN_DOTS)


def row_at(served: Served, query: Query) -> Response:
    """The link of the listed row at a place or within `reach_deg` of it, or null."""
    listing = served.listing(query.path["table"])
    listed = listing.narrowed(query.narrowing())
    position = listing.position_at(*query.lonlat(), query.number("reach_deg", 1e-9, 90), listed)
    return JSONResponse(None if position is None else str(listing.link(position)))


def export(served: Served, query: Query) -> Response:
    """All rows of the list, in its order."""
    listing = served.listing(query.path["table"])
    return download_rows(listing, listing.narrowed(query.narrowing()), query.path["ending"])


def matches(served: Served, query: Query) -> Response:
    """What the query's `words` may mean, as `html`; and if that is clear, where to `go`."""
    words = query.text("words")
    found = search(served, words, query.values.get("name"))
    only = found.only_exact
    html = html_of(served, "matches.html", words=words, matches=found)
    return JSONResponse({"html": html, "go": only.go if only else None})
