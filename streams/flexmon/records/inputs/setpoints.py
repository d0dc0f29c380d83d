"""The input `setpoints`: the power that the operator asks of an aFRR unit."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records import limits
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import Instant, Point, Power
from flexmon.records.signals import signal_rows
from flexmon.rules.reserves.band import ON_CHANGE_HOLD_SECONDS

_Seconds = Annotated[list[Power | None], Meta(min_length=1, max_length=limits.SIGNALS_PER_RECORD)]


class Setpoint(Struct, gc=False):
    """The operator's aFRR setpoint for a point."""

    metering_point: Point
    start: Instant
    setpoint_kw: Annotated[
        Power | _Seconds,
        Meta(
            description="Up is positive. A number holds until the next, for at most a day. A list "
            "has a value for each second, or null, and its last holds for 10 seconds."
        ),
    ]


SETPOINTS = Input(
    name="setpoints",
    place=11,
    record=Setpoint,
    to_rows=lambda fields: signal_rows(fields, "setpoint_kw", 1000, ON_CHANGE_HOLD_SECONDS),
    route=Route.BY_POINT,
    sender="market",
    flag="--setpoints",
    help="the operator's setpoints, for aFRR",
    ahead_seconds=limits.TELEMETRY_AHEAD_SECONDS,
)
