"""The kinds of answer that several endpoints give."""

from starlette.responses import Response

from sunshed.core.arrays import Array
from sunshed.report.templating import render
from sunshed.view import links
from sunshed.view.exports import exported
from sunshed.view.listing import Listing
from sunshed.view.served import Served


def html_of(served: Served, template: str, **values: object) -> str:
    shared = {"remarks": served.run.remarks, "run_version": served.version, "go": links.go}
    return render(template, "sunshed.view", **shared, **values)


def geojson(text: str) -> Response:
    return Response(text, media_type="application/geo+json")


def download(content: bytes | str, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)


def download_rows(listing: Listing, positions: Array, ending: str) -> Response:
    """Some rows of a table, in that order, as a file with this ending."""
    name = f"{listing.name}.{ending}"
    return download(exported(listing.run, listing.name, listing.frame.iloc[positions], name), name)
