"""Put the dashboard and the API together."""

import functools
import hashlib
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from mudline.config.errors import MudlineError, StoreError
from mudline.connectors.report.rendering import SCRIPTS, asset
from mudline.connectors.web import api, farm_pages, forms, turbine_pages
from mudline.connectors.web.access import Access
from mudline.connectors.web.guard import Guard
from mudline.connectors.web.page import page
from mudline.connectors.web.state import FarmState, Hooks, NotAssessedError

_OWN_ASSETS = ("dashboard.css", "dashboard.js")
_TITLES = {404: "Not found", 500: "Something failed", 503: "Not available now"}


def create_app(farm_dir: Path | str, hooks: Hooks, *, host: str = "127.0.0.1") -> FastAPI:
    """The app of a farm. It refuses to be made for a `host` other than loopback with no users."""
    state = FarmState(Path(farm_dir), hooks)
    app = FastAPI(
        title="Mudline",
        version="1",
        description="Where `web.users` is set, send `Authorization: Bearer TOKEN`. Times are UTC.",
        openapi_url="/api/v1/openapi.json",
        docs_url=None,  # FastAPI's own pages load scripts from other hosts
        redoc_url=None,
    )
    app.state.farm = state
    for module in (api, farm_pages, turbine_pages, forms):
        app.include_router(module.router)
    app.add_api_route("/static/{name}", _static, include_in_schema=False)
    for kind in (HTTPException, RequestValidationError, MudlineError, OSError):
        app.add_exception_handler(kind, _problem)
    app.add_exception_handler(Exception, _defect)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Guard, access=Access(state.farm().web, host))
    app.openapi = functools.partial(_described, app.openapi)  # type: ignore[method-assign]
    return app


def _described(describe: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """FastAPI cannot see the credentials, which the guard checks before any route."""
    description = describe()
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return description | {"security": [{"token": []}, {}]}


@functools.cache
def _asset(name: str) -> tuple[bytes, str]:
    if name in _OWN_ASSETS:
        content = resources.files("mudline.connectors.web").joinpath("static", name).read_bytes()
    else:
        content = asset(name).encode()
    return content, f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'


def _static(name: str, request: Request) -> Response:
    if name not in (*SCRIPTS, "mudline.css", *_OWN_ASSETS):
        raise HTTPException(404)
    content, tag = _asset(name)
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers={"ETag": tag})
    return Response(
        content, headers={"ETag": tag}, media_type="text/css" if "css" in name else "text/javascript"
    )


def _defect(request: Request, error: Exception) -> Response:
    detail = (
        "This is a defect in Mudline. Report it with the server's log; `mudline export` gives the tables."
    )
    return JSONResponse({"detail": detail}, 500)


def _problem(request: Request, error: Exception) -> Response:
    """A message that says what to do: as a page, or as JSON under /api/."""
    status, detail, headers = 400, str(error), None
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        status = 422
        detail = "; ".join(f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors())
    elif isinstance(error, StoreError):
        status = 503
    elif isinstance(error, OSError):
        status, detail = 500, f"{error}. Check the farm's folder, its permissions and free space."
    if request.url.path.startswith("/api/"):
        return JSONResponse({"detail": detail}, status, headers)
    if isinstance(error, NotAssessedError):
        return page(request, "unassessed.html")
    return page(
        request, "problem.html", status, title=_TITLES.get(status, "That did not work"), detail=detail
    )
