"""The kinds of answer that several endpoints give."""

from starlette.responses import Response

from sunshed.report.templating import render
from sunshed.view import links
from sunshed.view.served import Served


def html_of(served: Served, template: str, **values: object) -> str:
    shared = {"remarks": served.run.remarks, "run_version": served.version, "go": links.go}
    return render(template, "sunshed.view", **shared, **values)


def geojson(text: str) -> Response:
    return Response(text, media_type="application/geo+json")


def download(content: bytes | str, name: str) -> Response:
    headers = {"content-disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="application/octet-stream", headers=headers)
