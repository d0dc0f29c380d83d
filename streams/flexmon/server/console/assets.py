"""The console's styles and scripts. They hold no results, so they need no token."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from flexmon.reports.html.pages import PLOTLY, TEMPLATES

router = APIRouter()
_FILES = {
    path.name: path
    for path in (
        *Path(__file__).with_name("static").iterdir(),
        *(TEMPLATES / name for name in ("theme.css", "power_plot.js")),
        PLOTLY,
    )
}


@router.get("/static/{name}")
def asset(request: Request, name: str) -> Response:
    if not (path := _FILES.get(name)):
        raise HTTPException(404)
    # A browser asks each time, so that it never runs a former release's script.
    response = FileResponse(path, headers={"Cache-Control": "no-cache"}, stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers={"Cache-Control": "no-cache"})
    return response
