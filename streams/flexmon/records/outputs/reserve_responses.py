"""The output `reserve-responses`: how a unit that sold FCR or aFRR followed its signal."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import EventId, PeriodStart, Point, Revision, Time
from flexmon.rules.reserves.gain import GainFinding
from flexmon.settings import AfrrProfile

OutcomeName = Literal["short", "outside", "unverifiable", "not_called", "followed", "withdrawn"]
OUTCOMES: tuple[OutcomeName, ...] = get_args(OutcomeName)
"""Worst first."""
ReserveReason = Literal[
    "baseline_missing", "baselines_differ", "signal_missing", "telemetry_missing"
]
Reserves = Literal["fcr", "afrr", "fcr+afrr"]
_Energy = Annotated[float | None, Meta(description="Positive either way. Null if not judged.")]


class ReserveResponseResult(Struct, gc=False):
    metering_point: Point
    period_start: PeriodStart
    provider: Annotated[str | None, Meta(description="Null if there is none, or several.")]
    market: Annotated[Reserves, Meta(description="One measurement judges both together.")]
    outcome: OutcomeName
    reason: Annotated[ReserveReason | None, Meta(description="Why it is unverifiable.")]
    profile: AfrrProfile
    tolerances: Annotated[str | None, Meta(description="Any that were set to other values.")]
    capacity_up_kw: float
    capacity_down_kw: float
    baseline_kw: float | None
    judged_seconds: int
    called_seconds: Annotated[int | None, Meta(description="In which something was owed.")]
    outside_seconds: int | None
    owed_up_kwh: _Energy
    owed_down_kwh: _Energy
    short_up_kwh: _Energy
    short_down_kwh: _Energy
    delivered_up_kwh: _Energy
    delivered_down_kwh: _Energy
    worst_at: Annotated[Time | None, Meta(description="The sample furthest outside the band.")]
    worst_kw: Annotated[float | None, Meta(description="How far; positive is above the band.")]
    greatest_call_pct: Annotated[float | None, Meta(description="As a share of the capacity.")]
    gain: Annotated[float | None, Meta(description="For FCR, of its hour, once that is over.")]
    gain_window_s: int | None
    gain_finding: GainFinding | None

    @property
    def short_kwh(self) -> float:
        return round((self.short_up_kwh or 0) + (self.short_down_kwh or 0), 3)

    @property
    def is_alarming(self) -> bool:
        return self.outcome in ("short", "outside") or self.gain_finding is not None


class ReserveResponse(ReserveResponseResult):
    """How a committed unit followed its signal in a period. It changes no payment."""

    revision: Revision
    event_id: EventId


RESERVE_RESPONSES = Output(
    name="reserve-responses",
    place=10,
    record=ReserveResponse,
    key=("metering_point", "period_start"),
)
