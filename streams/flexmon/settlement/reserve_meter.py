"""Whether the meter contradicts the telemetry that a reserve's outcome rests on."""

import numpy as np

from flexmon.columns import Flags
from flexmon.engine.events import Results
from flexmon.engine.recomputation import Recomputation
from flexmon.rules.meter_check import METER_STEP_WH, TOLERANCE_PERCENT, tolerance_wh
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOTS_PER_PERIOD

_PERCENT_OF_CAPACITY = 1


def contradicted(recomputation: Recomputation, responses: Results) -> Flags:
    """The 3% check, with room for a unit whose up and down cancel at the meter.

    3% of what is left can be less than the errors of an honest sensor and of its sampling.
    """
    own = responses.values
    capacity_kw = np.array([max(r.capacity_up_kw, r.capacity_down_kw) for r in own])
    moved_kwh = np.array([(r.delivered_up_kwh or 0) + (r.delivered_down_kwh or 0) for r in own])
    full_wh = capacity_kw * 1000 / PERIODS_PER_HOUR
    room_wh = np.maximum(moved_kwh * 1000 * TOLERANCE_PERCENT, full_wh * _PERCENT_OF_CAPACITY) / 100

    telemetry_wh, samples = recomputation.telemetry_wh(responses.keys)
    taken_wh, given_wh = recomputation.readings_wh(responses.keys)
    gross_wh = np.nan_to_num(taken_wh + given_wh).astype(np.int64)
    checked_wh = tolerance_wh(gross_wh, max(recomputation.rules.tolerance_floor_wh, METER_STEP_WH))
    # Leaving out a sample must not switch the comparison off.
    unseen_wh = full_wh * (SLOTS_PER_PERIOD - samples) / SLOTS_PER_PERIOD
    deviation_wh = np.abs(telemetry_wh - (taken_wh - given_wh))
    found: Flags = (samples > 0) & (deviation_wh > np.maximum(checked_wh, room_wh) + unseen_wh)
    return found
