"""The output `findings`: what is worth a look in a period."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import EventId, PeriodStart, Point, Revision
from flexmon.records.finding import Finding


class FindingsResult(Struct, gc=False):
    metering_point: Point
    period_start: PeriodStart
    findings: Annotated[list[Finding], Meta(description="Empty once none of them holds any more.")]


class Findings(FindingsResult):
    """What is worth a look in a period. It never changes a verdict."""

    revision: Revision
    event_id: EventId


# Findings rest on samples, which a worker drops after some days and a replay does not.
FINDINGS = Output(
    name="findings",
    place=7,
    record=Findings,
    key=("metering_point", "period_start"),
    verified=False,
)
