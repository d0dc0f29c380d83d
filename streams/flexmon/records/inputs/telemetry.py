"""The input `telemetry`: 10-second power."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct

from flexmon.columns import Flags, Ints, Smalls, ranges
from flexmon.records import limits
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import Instant, Point, Power, Powers, Time
from flexmon.records.fields import RecordFields
from flexmon.records.rows import NOT_GIVEN, Rows
from flexmon.records.times import MICROSECONDS
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rounding import thousandths
from flexmon.rules.rulebook import Edition

_SLOT_US = SLOT_SECONDS * MICROSECONDS


class FirstTelemetry(Struct, gc=False):
    """The record as rulebook 1 reads it."""

    metering_point: Point
    start: Time
    power_kw: Power | Powers


class Telemetry(Struct, gc=False, omit_defaults=True):
    """Power at a metering point, from the provider's control system."""

    metering_point: Point
    start: Instant
    power_kw: Annotated[
        Power | Powers,
        Meta(
            description="One sample at its instant, or consecutive 10-second slot values with "
            "null for a gap. Positive is from the grid."
        ),
    ]
    interval_s: Annotated[
        Annotated[float, Meta(ge=1, le=SLOT_SECONDS)] | None,
        Meta(description="If under 10, the list holds samples at this spacing."),
    ] = None


@dataclass
class Samples(Rows):
    """Decoded telemetry, one sample to a row."""

    slot: Ints
    """Within the period: 0 to 89."""
    watts: Ints
    is_instant: Flags
    """A sample at its instant, as opposed to the value of a whole slot."""
    offset_ms: Smalls
    """An instant's time within its slot."""

    @classmethod
    def of_slots(cls, record: Ints, slots: Ints, watts: Ints) -> Self:
        """`slots` count from the epoch."""
        periods, count = slots // SLOTS_PER_PERIOD, len(slots)
        instants = np.zeros(count, bool), np.zeros(count, np.int32)
        return cls(record, periods, slots - periods * SLOTS_PER_PERIOD, watts, *instants)


def _to_rows(fields: RecordFields) -> Samples:
    starts_us = fields.instants_us("start")
    fields.check_ahead("start", starts_us, TELEMETRY.ahead_seconds)
    if not fields.has_lists("power_kw"):
        return _at_instants(fields.places, starts_us, fields.thousandths("power_kw"))

    kilowatts, counts, is_list = fields.number_lists("power_kw")
    steps_us = np.full(len(counts), _SLOT_US)
    if fields.has("interval_s") and any(fields.values("interval_s")):
        steps_us = fields.millionths("interval_s")
        steps_us[steps_us == NOT_GIVEN] = _SLOT_US
    ends_us = starts_us + (counts - 1) * steps_us
    fields.check_ahead("power_kw (the time of its last value)", ends_us, TELEMETRY.ahead_seconds)

    is_gap, record = np.isnan(kilowatts), np.repeat(fields.places, counts)
    watts = thousandths(np.nan_to_num(kilowatts) if is_gap.any() else kilowatts)
    has_slots = is_list & (steps_us == _SLOT_US)
    if has_slots.all():
        samples = Samples.of_slots(record, ranges(starts_us // _SLOT_US, counts), watts)
    else:
        starts_us -= starts_us % _SLOT_US * has_slots
        times_us = starts_us[record] + ranges(0 * counts, counts) * steps_us[record]
        samples = _at_instants(record, times_us, watts)
        samples.is_instant = ~has_slots[record]
    return samples.take(~is_gap) if is_gap.any() else samples


def _at_instants(record: Ints, times_us: Ints, watts: Ints) -> Samples:
    samples = Samples.of_slots(record, slots := times_us // _SLOT_US, watts)
    samples.is_instant[:] = True
    samples.offset_ms[:] = (times_us - slots * _SLOT_US) // 1000
    return samples


TELEMETRY: Input = Input(
    name="telemetry",
    place=1,
    record=Telemetry,
    earlier_records={Edition.FIRST: FirstTelemetry, Edition.MENDED: FirstTelemetry},
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="provider",
    flag="--telemetry",
    help="power readings",
    ahead_seconds=limits.TELEMETRY_AHEAD_SECONDS,
)
