"""The output `baseline-accuracy`: each provider's monthly error under methodology 1."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import EventId, Point, Revision
from flexmon.rules.accuracy import Standing


class PointAccuracy(Struct, gc=False):
    metering_point: Point
    error_pct: float
    contribution_pct: Annotated[float, Meta(description="Its part of the portfolio's error_pct.")]


class BaselineAccuracyResult(Struct, gc=False):
    provider: str
    month: str
    error_pct: Annotated[
        float | None, Meta(description="Null if the month has no period, or no baseline.")
    ]
    passes: bool
    failed_months: Annotated[int, Meta(description="Of this month and the eleven before it.")]
    standing: Standing
    points: int
    periods: Annotated[int, Meta(description="Those with a reading so far, over all points.")]
    volume_kwh: float
    worst_points: list[PointAccuracy]


class BaselineAccuracy(BaselineAccuracyResult):
    """How accurate a provider's submitted baselines have been in a month, so far."""

    revision: Revision
    event_id: EventId


BASELINE_ACCURACY = Output(
    name="baseline-accuracy", place=6, record=BaselineAccuracy, key=("provider", "month")
)
