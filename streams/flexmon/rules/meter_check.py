"""The 3% check of telemetry against the official meter (5.2)."""

from enum import IntEnum

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.rounding import divide

TOLERANCE_PERCENT = 3
# A meter counts in steps of 1 Wh, in each of its two directions.
METER_STEP_WH = 2


class Check(IntEnum):
    """The outcome of the 3% check. The numbers are stored."""

    INCOMPLETE = 1
    NO_METER = 2
    CONSISTENT = 3
    INCONSISTENT = 4


def tolerance_wh(gross_wh: Ints, floor_wh: int) -> Ints:
    """The largest whole deviation that passes: 3% of consumption plus production."""
    return np.maximum(gross_wh * TOLERANCE_PERCENT // 100, floor_wh)


def check(complete: Flags, has_reading: Flags, deviation_wh: Ints, tolerance_wh: Ints) -> Ints:
    return np.select(
        [~complete, ~has_reading, np.abs(deviation_wh) <= tolerance_wh],
        [Check.INCOMPLETE, Check.NO_METER, Check.CONSISTENT],
        Check.INCONSISTENT,
    )


def deviation_basis_points(deviation_wh: Ints, gross_wh: Ints) -> Ints:
    """The deviation in hundredths of a percent, for display only: the check compares watt-hours."""
    return divide(deviation_wh * 10_000, np.maximum(gross_wh, 1))


def fails_by_meter_step(checks: Ints, deviation_wh: Ints) -> Flags:
    """Whether the meter's resolution alone could explain a failed check."""
    within_step: Flags = (checks == Check.INCONSISTENT) & (np.abs(deviation_wh) <= METER_STEP_WH)
    return within_step
