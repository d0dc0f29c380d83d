"""`GET /api/v1/points/<point>/periods/<period_start>`: all that is known of one period."""

from datetime import UTC
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import Meta, Struct

from flexmon.records.faults import Fault
from flexmon.records.finding import Finding
from flexmon.records.outputs.energy import ENERGY, Energy
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.imbalances import IMBALANCES, Imbalance
from flexmon.records.outputs.progress import PROGRESS, Progress
from flexmon.records.outputs.validations import VALIDATIONS, Validation
from flexmon.records.points import check_point
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.server.access.guard import TheView
from flexmon.server.api.description import answers, schema_of
from flexmon.server.api.results import json_response
from flexmon.server.backend import TheBackend
from flexmon.server.explainer import in_kw
from flexmon.server.parameters import Period
from flexmon.server.results import reading

router = APIRouter(tags=["results"])
_ABSENT = "nothing is known of this point in this period"


class Step(Struct):
    """One step of `flexmon explain`. Its wording may change."""

    title: str
    lines: list[str]
    rule: str


class PointPeriod(Struct):
    """One point's period: the current events, and the working behind them."""

    validation: Validation | None
    energy: Energy | None
    imbalance: Imbalance | None
    progress: Progress | None
    findings: list[Finding]
    revisions: Annotated[list[Validation], Meta(description="Each one published, oldest first.")]
    steps: Annotated[list[Step], Meta(description="Worked out from the input, as it stands now.")]
    power_kw: Annotated[list[float | None], Meta(description="The 90 slots. A gap is null.")]


@router.get(
    "/points/{point:path}/periods/{period_start}",
    operation_id="get-period",
    responses=answers(schema_of(PointPeriod), 404),
)
async def get_period(
    backend: TheBackend, view: TheView, point: str, period_start: Period
) -> Response:
    """One point's period: its results, the steps of `explain`, and its 10-second power."""
    try:
        check_point(point)
    except Fault:
        raise HTTPException(404, _ABSENT) from None
    if view and not view.holds(point, period_start):
        raise HTTPException(404, _ABSENT)

    def read() -> list[tuple[reading.Head, Any]]:
        with backend.snapshot(view) as connection:
            return list(
                reading.events(connection, reading.history(connection, point, period_start))
            )

    explanation = await backend.explainer.explain(point, period_start, UTC, view)
    if not ((history := await run_in_threadpool(read)) or explanation):
        raise HTTPException(404, _ABSENT)
    last = reading.last_of(history)
    answer = PointPeriod(
        validation=last.get(VALIDATIONS.name),
        energy=last.get(ENERGY.name),
        imbalance=last.get(IMBALANCES.name),
        progress=last.get(PROGRESS.name),
        findings=last[FINDINGS.name].findings if FINDINGS.name in last else [],
        revisions=[event for head, event in history if head.topic == VALIDATIONS.name],
        steps=[Step(*step) for step in explanation.steps] if explanation else [],
        power_kw=in_kw(explanation.watts[1]) if explanation else [None] * SLOTS_PER_PERIOD,
    )
    return json_response(answer)
