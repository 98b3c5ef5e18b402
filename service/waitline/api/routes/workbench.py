"""These routes serve the workbench's static files, and plotly.js from the installed package."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

WEB = Path(__file__).parents[2] / "web"

_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "  # plotly.js needs both.
    "object-src 'none'; base-uri 'none'; frame-ancestors 'none'"
)
_CHECK_BEFORE_REUSE = {"Cache-Control": "no-cache"}


class _FreshFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_CHECK_BEFORE_REUSE)
        return response


@cache
def _plotly(compressed: bool) -> bytes:
    script = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    return gzip.compress(script, compresslevel=5) if compressed else script


def add_to(app: FastAPI) -> None:
    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def page() -> Response:
        return FileResponse(WEB / "index.html", headers=_CHECK_BEFORE_REUSE | {"Content-Security-Policy": _POLICY})

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly(request: Request) -> Response:
        headers = _CHECK_BEFORE_REUSE | {"ETag": f'W/"{distribution("plotly").version}"', "Vary": "Accept-Encoding"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        if compressed := "gzip" in request.headers.get("accept-encoding", ""):
            headers["Content-Encoding"] = "gzip"
        return Response(_plotly(compressed), headers=headers, media_type="text/javascript")

    app.mount("/static", _FreshFiles(directory=WEB))
