"""The console's addresses."""

from collections.abc import Callable
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from flexmon.host import now_ms
from flexmon.records import limits
from flexmon.records.faults import Fault
from flexmon.records.points import check_point
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.months import month_of
from flexmon.server.access.guard import TheHolder, TheView
from flexmon.server.api.results import json_response
from flexmon.server.backend import TheBackend
from flexmon.server.console import rendering
from flexmon.server.console.calendar import local, period_at
from flexmon.server.console.day import day_page
from flexmon.server.console.due import due_page
from flexmon.server.console.page import ALL_PROVIDERS, Page
from flexmon.server.console.period import now_page, period_page
from flexmon.server.console.point import point_page
from flexmon.server.console.point_period import point_period_page, working
from flexmon.server.console.search import search_page
from flexmon.server.console.statements import statements_page, with_month_so_far
from flexmon.server.parameters import Day, Month, Period
from flexmon.server.results import names

router = APIRouter()
_NO_SUCH_PROVIDER = "No result of such a provider is stored. Try the search."
_PATIENCE_SECONDS = 1
Build = Callable[[sa.Connection, int], Page]
"""Makes a page from a snapshot of the copy and the present time."""


class _Viewer:
    """Answers one request with a view, or with one of its tables."""

    def __init__(
        self,
        request: Request,
        backend: TheBackend,
        holder: TheHolder,
        view: TheView,
        csv: str | None = None,
    ) -> None:
        self._request, self._backend, self._holder, self._csv = request, backend, holder, csv
        self._view = view

    def show(self, build: Build) -> Response:
        with self._backend.snapshot(self._view) as connection:
            page = build(connection, time_ms := now_ms())
            if self._csv:
                return rendering.download(page, self._csv)
            if self._view:
                page.above = [link for link in page.above if link.text != ALL_PROVIDERS]
            tables = rendering.shown_tables(page, self._request)
        return rendering.html(
            page.template,
            page=page,
            tables=tables,
            holder=self._holder,
            doubt=self._backend.freshness.doubt(),
            time=local(time_ms),
        )


async def _own_or_any(view: TheView, provider: str | None = None) -> str | None:
    if view and provider and provider != view.provider:
        raise HTTPException(404, _NO_SUCH_PROVIDER)
    return view.provider if view else provider or None


AnyProvider = Annotated[str | None, Depends(_own_or_any)]


def _provider(backend: TheBackend, view: TheView, provider: AnyProvider) -> str | None:
    """A mistyped name must not look like a provider with nothing to report."""
    if provider:
        with backend.snapshot(view) as connection:
            if not names.named(connection, "provider", provider):
                raise HTTPException(404, _NO_SUCH_PROVIDER)
    return provider


async def _point(point: Annotated[str, Query(alias="id")]) -> str:
    try:
        return check_point(point)
    except Fault as cause:
        raise HTTPException(400, f"id: {cause}") from None


Viewer = Annotated[_Viewer, Depends()]
Provider = Annotated[str | None, Depends(_provider)]
Point = Annotated[str, Depends(_point)]


async def _held_period(view: TheView, point: Point, at: Period) -> int:
    if view and not view.holds(point, at):
        raise HTTPException(404, "You have no agreement for such a point in this period.")
    return at


HeldPeriod = Annotated[int, Depends(_held_period)]


@router.get("/")
def now(viewer: Viewer, provider: Provider) -> Response:
    return viewer.show(lambda copy, time_ms: now_page(copy, provider, time_ms))


@router.get("/period")
def period(viewer: Viewer, at: Period, provider: Provider) -> Response:
    return viewer.show(lambda copy, time_ms: period_page(copy, at, provider, time_ms))


@router.get("/day")
def day(viewer: Viewer, provider: Provider, date: Day | None = None) -> Response:
    return viewer.show(
        lambda copy, time_ms: day_page(copy, date or local(time_ms).date(), provider)
    )


@router.get("/due")
def due(viewer: Viewer, provider: AnyProvider) -> Response:
    # A provider whose every record was rejected has no results, and needs this view most.
    return viewer.show(lambda copy, time_ms: due_page(copy, provider, time_ms))


@router.get("/statements")
async def statements(
    viewer: Viewer, backend: TheBackend, view: TheView, month: Month | None = None
) -> Response:
    page = statements_page(*await run_in_threadpool(backend.issued.listed, view))
    if view is None:
        month = month or month_of(period_at(now_ms()))
        page = with_month_so_far(page, month, await backend.so_far.latest(month, _PATIENCE_SECONDS))
    return await run_in_threadpool(viewer.show, lambda copy, time_ms: page)


@router.get("/search")
def search(
    viewer: Viewer, q: Annotated[str, Query(max_length=limits.TEXT_CHARACTERS)] = ""
) -> Response:
    return viewer.show(lambda copy, time_ms: search_page(copy, q.strip(), time_ms))


@router.get("/point")
def point(viewer: Viewer, point: Point, date: Day | None = None) -> Response:
    return viewer.show(lambda copy, time_ms: point_page(copy, point, date, time_ms))


@router.get("/point/period")
def point_period(viewer: Viewer, point: Point, at: HeldPeriod) -> Response:
    return viewer.show(lambda copy, time_ms: point_period_page(copy, point, at, time_ms))


@router.get("/point/working")
async def point_working(
    backend: TheBackend, view: TheView, point: Point, at: HeldPeriod
) -> Response:
    if not (explanation := await backend.explainer.explain(point, at, MARKET_ZONE, view)):
        return json_response(None)

    def read() -> Response:
        with backend.snapshot(view) as connection:
            return json_response(working(connection, point, at, explanation))

    return await run_in_threadpool(read)
