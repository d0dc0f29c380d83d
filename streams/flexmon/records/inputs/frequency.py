"""The input `frequency`: the grid's frequency, which FCR follows."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records import limits
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import Instant
from flexmon.records.fields import RecordFields
from flexmon.records.signals import SignalRows, signal_rows
from flexmon.rules.reserves.band import HIGHEST_HZ, HOLD_SECONDS, LOWEST_HZ

PARTS_OF_A_HERTZ = 1_000_000
_Hertz = Annotated[float, Meta(ge=0, le=limits.FREQUENCY_HZ)]
_Seconds = Annotated[list[_Hertz | None], Meta(min_length=1, max_length=limits.SIGNALS_PER_RECORD)]


class Frequency(Struct, gc=False):
    """The grid's frequency. It belongs to no point."""

    start: Instant
    frequency_hz: Annotated[
        _Hertz | _Seconds,
        Meta(
            description="One value, or one for each second. Each holds for at most 10 seconds. "
            "Null, or a value outside 47.5 to 52.5, is missing."
        ),
    ]


def _to_rows(fields: RecordFields) -> SignalRows:
    rows = signal_rows(fields, "frequency_hz", PARTS_OF_A_HERTZ, HOLD_SECONDS)
    hertz = rows.value / PARTS_OF_A_HERTZ
    rows.hold_seconds *= (hertz >= LOWEST_HZ) & (hertz <= HIGHEST_HZ)
    return rows


FREQUENCY = Input(
    name="frequency",
    place=10,
    record=Frequency,
    to_rows=_to_rows,
    route=Route.EVERYWHERE,
    sender="market",
    flag="--frequency",
    help="the grid's frequency, for FCR",
    key=None,
    ahead_seconds=limits.TELEMETRY_AHEAD_SECONDS,
)
