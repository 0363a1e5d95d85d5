"""The panels, reports and files of one row, one drawn field or one pixel."""

import html
import re
from pathlib import Path

from starlette.responses import HTMLResponse, JSONResponse, Response

from sunshed import api
from sunshed.core.given import RETURNED
from sunshed.errors import InputError
from sunshed.finished.run import NotFoundError
from sunshed.formats.horizon_file import horizon_text
from sunshed.view.columns import Column
from sunshed.view.endpoints._responses import download, geojson, html_of
from sunshed.view.exports import exported, field_row
from sunshed.view.panel import Panel
from sunshed.view.place import Place
from sunshed.view.query import Query
from sunshed.view.served import Served
from sunshed.view.shapes import feature_collection

_MOST_SIDE_BY_SIDE = 12
_MOST_PRICE = 1e9
_WORKBOOK = "case.xlsx"


def _panel(served: Served, query: Query) -> Panel:
    return Panel.of(served, query.values.get("row", ""), query.values.get("name"))


def row(served: Served, query: Query) -> Response:
    """The outline and the line of the query's `row` as GeoJSON, with its panel as `html`."""
    panel = _panel(served, query)
    panel_html = html_of(served, "panel.html", panel=panel, point=query.text("point"))
    return geojson(feature_collection(panel.highlights, html=panel_html))


def side_by_side(served: Served, query: Query) -> Response:
    """A table with a column for each `row` of the query."""
    links = query.values.getlist("row")
    panels = []
    lost_links = []
    for link in links[:_MOST_SIDE_BY_SIDE]:
        try:
            panels.append(Panel.of(served, link, query.values.get("name")))
        except InputError:
            lost_links.append(link)
    columns: dict[str, Column] = {}
    for panel in panels:
        columns |= panel.columns
    values = {
        "panels": panels,
        "columns": columns.values(),
        "part_names": dict.fromkeys(name for panel in panels for name in panel.lcoe_parts),
        "lost_links": lost_links,
        "left_out_count": len(links[_MOST_SIDE_BY_SIDE:]),
    }
    return HTMLResponse(html_of(served, "side_by_side.html", **values))


def case(served: Served, query: Query) -> Response:
    """The report of `sunshed case` for the query's `row`, with any `price`; or its `workbook`."""
    # These are slow to load, and only a case needs them.
    from sunshed.studies.case import study_of
    from sunshed.studies.options import Case

    wants_workbook = "workbook" in query.values
    options: dict[str, object] = {"workbook": _WORKBOOK} if wants_workbook else {"report": RETURNED}
    if query.values.get("price"):
        options["price"] = query.number("price", 0, _MOST_PRICE)
    panel = _panel(served, query)
    if not panel.has_case:
        raise InputError(f"{panel.subject.title} holds no plant, or is too large for a case.")
    study = study_of(panel.subject, Case.model_validate(options))
    if wants_workbook:
        return download(study.files[_WORKBOOK], _WORKBOOK)
    return HTMLResponse(study.html())


def outline(served: Served, query: Query) -> Response:
    """The query's `row` alone, in the file format that the address ends in."""
    panel = _panel(served, query)
    subject = panel.subject
    if subject.table is None:
        rows = field_row(panel)
    else:
        listing = served.listing(subject.table)
        positions = listing.positions_with(listing.id_column, [subject.row[listing.id_column]])
        rows = listing.frame.iloc[positions]
    file_name = _file_name("field" if panel.is_field else subject.kind, query)
    return download(exported(served.run, subject.table, rows, file_name), file_name)


def point(served: Served, query: Query) -> Response:
    """Every layer's value at a place, as JSON."""
    return JSONResponse(Place(served.run, *query.lonlat()).values)


def place(served: Served, query: Query) -> Response:
    """The panel of a pixel."""
    try:
        values = Place(served.run, *query.lonlat()).panel()
    except NotFoundError as error:
        return HTMLResponse(f'<p class="hint">{html.escape(str(error))}</p>')
    return HTMLResponse(html_of(served, "place.html", **values))


def horizon(served: Served, query: Query) -> Response:
    """A place's horizon, in the file format that the address ends in."""
    pixel = Place(served.run, *query.lonlat())
    name = _file_name("horizon", query)
    return download(horizon_text(Path(name), pixel.skyline.horizon_deg, pixel.lat, pixel.lon), name)


def site_report(served: Served, query: Query) -> Response:
    """The report of `sunshed site` for a place, with the run's sky and plant if it has them."""
    run = served.run
    pixel = Place(run, *query.lonlat())
    options = {**run.source, "like_run": "pv_yield" in run.shown, "report": True}
    return HTMLResponse(api.site(pixel.lat, pixel.lon, **options)["report"])


def _file_name(stem: str, query: Query) -> str:
    ending = re.sub(r"\W", "", query.path["ending"], flags=re.ASCII)
    return f"{stem}.{ending}"
