"""The ASGI application: its routes, its answer to each failure, and the headers of all answers."""

import logging

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException as Refusal
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flexmon.server.access.guard import READING, known_holder
from flexmon.server.api import API, description, events, inputs, periods, results, statements
from flexmon.server.backend import Backend, TheBackend
from flexmon.server.console import assets, routes, sign_in

logger = logging.getLogger(__name__)
_HEADERS = {
    # Plotly writes styles into the page. Scripts come only from the server's own files.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_probes = APIRouter(tags=["probes"], default_response_class=PlainTextResponse)


def create_app(backend: Backend) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.backend = backend
    for module in (results, periods, events, statements):
        app.include_router(module.router, prefix=API, dependencies=[READING])
    for module in (inputs, description):
        app.include_router(module.router, prefix=API, dependencies=[Depends(known_holder)])
    app.include_router(routes.router, dependencies=[READING], include_in_schema=False)
    for router in (sign_in.router, assets.router):
        app.include_router(router, include_in_schema=False)
    app.include_router(_probes)
    for kind in (Refusal, RequestValidationError, OperationalError, PoolTimeout):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(_EveryAnswer, backend=backend)
    return app


@_probes.get("/healthz")
async def healthz() -> str:
    """Whether the process runs."""
    return "ok\n"


@_probes.get("/readyz", responses={503: {"description": "The copy is still being filled."}})
async def readyz(backend: TheBackend, response: Response) -> str:
    """Whether the copy has caught up since the start. A later outage leaves it ready, and stale."""
    if backend.freshness.has_caught_up:
        return "ready\n"
    response.status_code = 503
    return "not ready\n"


@_probes.get("/metrics")
async def metrics(backend: TheBackend) -> Response:
    """The server's own metrics, for Prometheus."""
    return Response(generate_latest(backend.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        causes = (f"{each['loc'][-1]}: {_cause(each)}" for each in error.errors())
        error = HTTPException(400, "; ".join(causes))
    elif not isinstance(error, Refusal):
        logger.warning("the database does not answer: %s", str(error).partition("\n")[0])
        error = HTTPException(503, "the database does not answer", {"Retry-After": "5"})
    if request.url.path.startswith(API):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    return sign_in.refusal_page(request, error)


def _cause(error: dict[str, str]) -> str:
    if error["type"] == "extra_forbidden":
        return "this route has no such filter"
    return error["msg"].removeprefix("Value error, ")


class _EveryAnswer:
    """Adds the headers that keep a browser safe, counts a failure, and logs a refusal."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app, self._metrics, self._journal = app, backend.metrics, backend.journal

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                if (status := message["status"]) >= 500:
                    self._metrics.failures.labels(status).inc()
                elif status >= 400:
                    self._journal.refused(scope, status)
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        except Exception:
            self._metrics.failures.labels(500).inc()
            raise
