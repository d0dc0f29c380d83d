"""The output `progress`: how a declared period is going, while there is still time to act."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import (
    EventId,
    Market,
    PeriodStart,
    Point,
    Provider,
    Revision,
    Time,
)
from flexmon.rules.direction import Direction

ProgressStatus = Literal["waiting", "on_track", "behind", "no_data", "withdrawn"]
PROGRESS_STATUSES: tuple[ProgressStatus, ...] = get_args(ProgressStatus)


class PoolProgress(Struct, gc=False):
    """A point's part in one pool. Each energy is positive either way."""

    provider: str | None
    market: Market
    direction: Direction
    declared_kwh: float
    delivered_so_far_kwh: float | None
    projected_kwh: float | None


class ProgressResult(Struct, gc=False):
    metering_point: Point
    period_start: PeriodStart
    provider: Provider
    as_of: Annotated[
        Time, Meta(description="The time that it describes, at most the period's end.")
    ]
    samples: Annotated[int, Meta(description="The period's known slots so far.")]
    declared_kwh: Annotated[float, Meta(description="Like the next two, a change in net offtake.")]
    delivered_so_far_kwh: Annotated[
        float | None, Meta(description="Up to what was declared. Null if it is not known.")
    ]
    projected_kwh: Annotated[
        float | None, Meta(description="The delivery if power stays at its recent level.")
    ]
    needed_kw: Annotated[
        float | None,
        Meta(description="The net offtake that, held from now on, would deliver it all."),
    ]
    status: ProgressStatus
    baseline_kwh: Annotated[float | None, Meta(description="For the whole period.")]
    recent_kw: Annotated[float | None, Meta(description="The recent level of net offtake.")]
    last_sample_at: Annotated[Time | None, Meta(description="The start of the last known slot.")]
    pools: Annotated[list[PoolProgress], Meta(description="At most the first 200.")]


class Progress(ProgressResult):
    """A running period's delivery so far, and where it is heading. No money rests on it."""

    revision: Revision
    event_id: EventId


PROGRESS = Output(
    name="progress",
    place=9,
    record=Progress,
    key=("metering_point", "period_start"),
    verified=False,
    advice_days=3,
)
