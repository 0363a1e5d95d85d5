"""Addresses that the page does not use, but that programs written for earlier releases may."""

import numpy as np
import shapely
from starlette.responses import HTMLResponse, JSONResponse, Response

from sunshed.core.arrays import Array
from sunshed.errors import InputError
from sunshed.finished.subject import Subject
from sunshed.report.tables import Row, json_rows
from sunshed.view import links
from sunshed.view.endpoints._responses import download_rows, html_of
from sunshed.view.listing import Listing
from sunshed.view.panel import Panel
from sunshed.view.query import Query, json_numbers
from sunshed.view.served import Served

_MOST_ROWS = 2000
_MOST_CORNERS = 1000


def table(served: Served, query: Query) -> Response:
    """A table's best rows."""
    listing = served.listing(query.path["table"])
    return JSONResponse(_records(listing, np.arange(min(len(listing.frame), _MOST_ROWS))))


def find(served: Served, query: Query) -> Response:
    """The best row that has the query's `name` as a value, id or words; or null."""
    text = query.text("name")
    listings = [served.listing(name) for name in served.run.tables] if text else []
    for finder in (_equal, _with_words):
        for listing in listings:
            if records := _records(listing, finder(listing, text)[:1]):
                return JSONResponse(records[0])
    return JSONResponse(None)


def _equal(listing: Listing, text: str) -> Array:
    if not listing.own_columns:
        return np.flatnonzero(listing.frame[listing.id_column].astype(str) == text)
    return np.flatnonzero(listing.names.equal_to(text))


def _with_words(listing: Listing, text: str) -> Array:
    return np.flatnonzero(listing.names.matching(text))


def _records(listing: Listing, positions: Array) -> list[Row]:
    """For each row: its id, label, bounds, a point inside it, and our figures."""
    rows = listing.frame.iloc[positions]
    fields = zip(
        rows[listing.id_column].tolist(),
        listing.labels(positions),
        listing.bounds_deg[positions].tolist(),
        shapely.get_coordinates(shapely.point_on_surface(listing.shapes(positions))).tolist(),
        json_rows(rows.drop(columns=[listing.id_column, *listing.own_columns, "geometry"])),
        strict=True,
    )
    return [
        {"id": row_id, "label": label, "bounds": bounds, "point": point, **figures}
        for row_id, label, bounds, point, figures in fields
    ]


def export(served: Served, query: Query) -> Response:
    """A file of the rows whose ids the body lists, in that order."""
    listing = served.listing(query.path["table"])
    ids = json_numbers(query.body, shape=(-1,), most=_MOST_ROWS).astype(int).tolist()
    positions = listing.positions_with(listing.id_column, ids)
    return download_rows(listing, positions, query.path["ending"])


def area(served: Served, query: Query) -> Response:
    """The panel of the polygon whose longitudes and latitudes the body lists."""
    corners_deg = json_numbers(query.body, shape=(-1, 2), most=_MOST_CORNERS)
    subject = Subject.of_outline(served.run, links.drawn_shape(corners_deg), "Drawn field")
    link = links.FIELD_PREFIX + ";".join(f"{lat:.6f},{lon:.6f}" for lon, lat in corners_deg)
    try:
        panel = Panel(served, subject, link, name_column=None)
        return HTMLResponse(html_of(served, "panel.html", panel=panel, point=""))
    except InputError as error:
        return HTMLResponse(html_of(served, "refusal.html", refusal=str(error)))
