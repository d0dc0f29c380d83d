"""What the two signals share: a record is one value, or a list with one for each second."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Ints, ranges
from flexmon.records import limits
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows
from flexmon.records.times import MICROSECONDS
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.reserves.band import HOLD_SECONDS
from flexmon.rules.rounding import in_parts


@dataclass
class SignalRows(Rows):
    """A decoded signal, one value to a row."""

    second: Ints
    """Within the period."""
    value: Ints
    """In millionths of a hertz, or in watts."""
    hold_seconds: Ints
    """How long it holds, unless another comes. 0 means that the signal is missing from here on."""


def signal_rows(fields: RecordFields, name: str, parts: int, number_holds: int) -> SignalRows:
    """`number_holds` is how long a value holds that comes alone, and not in a list."""
    starts_us = fields.instants_us("start")
    values, counts, is_list = fields.number_lists(name)
    ahead, ends_us = limits.TELEMETRY_AHEAD_SECONDS, starts_us + (counts - 1) * MICROSECONDS
    fields.check_ahead("start", starts_us, ahead)
    fields.check_ahead(f"{name} (the time of its last value)", ends_us, ahead)

    record = np.repeat(fields.places, counts)
    periods, seconds = np.divmod(ranges(starts_us // MICROSECONDS, counts), PERIOD_SECONDS)
    holds = np.where(is_list, HOLD_SECONDS, number_holds)[record] * ~np.isnan(values)
    return SignalRows(record, periods, seconds, in_parts(np.nan_to_num(values), parts), holds)
