"""The output `validations`: the verdict on each declared period, with its evidence."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import (
    CheckName,
    EventId,
    Final,
    Market,
    PeriodStart,
    Point,
    Provider,
    ReasonName,
    Revision,
    Side,
    Time,
    Tolerance,
    VerdictName,
)


class PeriodEvidence(Struct, gc=False, omit_defaults=True):
    """One period's part in a verdict."""

    samples: Annotated[int | None, Meta(description="Null while they are still arriving.")]
    telemetry_kwh: Annotated[float | None, Meta(description="Null unless complete.")]
    consumption_kwh: float | None
    production_kwh: float | None
    estimated: bool
    tolerance_kwh: Tolerance
    check: CheckName
    declared_kwh: float
    delivered_kwh: Annotated[
        float | None, Meta(description="Given if the baseline takes it in place of declared_kwh.")
    ] = None
    solar_forecast_kwh: Annotated[
        float | None, Meta(description="Given if both periods have one.")
    ] = None
    baseline_kwh: Annotated[
        float | None, Meta(description="Its own baseline, if the next one rests on that.")
    ] = None
    observed_kwh: Annotated[
        float | None,
        Meta(description="Given if the baseline takes it in place of declared_kwh."),
    ] = None
    withheld: Annotated[
        Literal[True] | None,
        Meta(
            description="In a provider's view: another held this period, so figures are left out."
        ),
    ] = None


class DeclarationEvidence(Struct, gc=False, omit_defaults=True):
    """One standing declaration and its share of the delivery."""

    market: Market
    side: Side
    id: str | None
    provider: str | None
    declared_kwh: Annotated[float, Meta(description="As a change in net offtake.")]
    delivered_kwh: float | None
    moved_kwh: Annotated[
        float | None,
        Meta(description="The part of delivered_kwh that is settled on the other side."),
    ] = None


class BothWays(Struct, gc=False):
    """A period that is declared both up and down. Each energy is positive."""

    declared_up_kwh: float
    declared_down_kwh: float
    seen_up_kwh: Annotated[float, Meta(description="In the slots below the baseline.")]
    seen_down_kwh: Annotated[float, Meta(description="In the slots above the baseline.")]
    delivered_up_kwh: float
    delivered_down_kwh: float


class UncountedDeclaration(Struct, gc=False):
    """One that the point's agreements do not allow."""

    market: Market
    side: Side
    id: str | None
    provider: str | None
    declared_kwh: float
    reason: ReasonName


class SubmittedBaseline(Struct, gc=False):
    consumption_kwh: float
    production_kwh: float


class ValidationResult(Struct, gc=False, omit_defaults=True):
    metering_point: Point
    period_start: PeriodStart
    provider: Provider
    baseline_kwh: Annotated[
        float | None,
        Meta(description="The previous period's telemetry less its activation; or as submitted."),
    ]
    measured_kwh: Annotated[
        float | None,
        Meta(description="The telemetry; or the meter's net, under methodology 1 or rulebook 1."),
    ]
    declared_kwh: float
    delivered_kwh: Annotated[
        float | None,
        Meta(description="The change from the baseline, up to what was declared each way."),
    ]
    verdict: VerdictName
    reason: ReasonName | None
    final: Final
    late: Annotated[bool, Meta(description="Telemetry of either period came past its deadline.")]
    deadline: Time
    previous: PeriodEvidence
    current: PeriodEvidence
    declarations: Annotated[
        list[DeclarationEvidence],
        Meta(description="At most the first 200; where agreements overlap, of each provider."),
    ]
    declaration_count: int
    methodology: Annotated[
        Literal[1, 2] | None, Meta(description="The agreement's. Without one, 2 applies.")
    ] = None
    submitted: SubmittedBaseline | None = None
    solar_correction_kwh: Annotated[
        float | None, Meta(description="By which the baseline was lowered.")
    ] = None
    uncounted: Annotated[
        list[UncountedDeclaration] | None, Meta(description="At most the first 200.")
    ] = None
    overlapping_providers: Annotated[
        list[str] | None, Meta(description="Given if several have an agreement for the period.")
    ] = None
    withdrawn_by: Annotated[
        list[str] | None,
        Meta(description="Of those, the ones that have withdrawn all they declared."),
    ] = None
    both_ways: BothWays | None = None
    rulebook: Annotated[Literal[2] | None, Meta(description="Absent under rulebook 1.")] = None


def unsigned_kwh(result: ValidationResult) -> tuple[float, float | None]:
    """What was declared and what was delivered, with up and down added without their signs."""
    if result.delivered_kwh is None:
        return abs(result.declared_kwh), None
    if both := result.both_ways:
        return (
            round(both.declared_up_kwh + both.declared_down_kwh, 3),
            round(both.delivered_up_kwh + both.delivered_down_kwh, 3),
        )
    return abs(result.declared_kwh), abs(result.delivered_kwh)


class Validation(ValidationResult, kw_only=True):
    """The verdict on a period's declarations, with the evidence to recompute it."""

    revision: Revision
    event_id: EventId


VALIDATIONS = Output(
    name="validations", place=2, record=Validation, key=("metering_point", "period_start")
)
