"""The output `energy`: each period's energy, and its 3% check."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import CheckName, EventId, PeriodStart, Point, Revision, Tolerance


class EnergyResult(Struct, gc=False):
    metering_point: Point
    period_start: PeriodStart
    samples: Annotated[int, Meta(ge=0, le=90, description="Known 10-second slots.")]
    telemetry_kwh: Annotated[float | None, Meta(description="Their mean power for 0.25 h.")]
    meter_kwh: Annotated[float | None, Meta(description="Consumption less production.")]
    deviation_pct: Annotated[
        float | None,
        Meta(description="Telemetry less meter, as a share of consumption plus production."),
    ]
    check: CheckName
    tolerance_kwh: Tolerance
    meter_rounding: Annotated[
        bool, Meta(description="The check failed by no more than the meter's steps, 2 Wh.")
    ]


class Energy(EnergyResult):
    """A period's energy from telemetry, checked against the meter."""

    revision: Revision
    event_id: EventId


ENERGY = Output(name="energy", place=1, record=Energy, key=("metering_point", "period_start"))
