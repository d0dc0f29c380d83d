"""A period's energy while it runs. Once all 90 slots have passed, these give the verdict's."""

import numpy as np

from flexmon.columns import Ints
from flexmon.rules.energy import telemetry_wh
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOTS_PER_PERIOD
from flexmon.rules.rounding import divide


def passed_watts(sum_of_watts: Ints, samples: Ints, passed: Ints) -> Ints:
    """The sum over the slots that have passed. As in a verdict, a gap has the mean power."""
    return divide(sum_of_watts * passed, np.maximum(samples, 1))


def change_wh(sum_of_watts: Ints, slots: Ints, baseline_wh: Ints) -> Ints:
    """The energy of a period's first slots, less their part of the baseline."""
    energy_wh = telemetry_wh(sum_of_watts, np.full(len(slots), SLOTS_PER_PERIOD))
    return energy_wh - divide(baseline_wh * slots, SLOTS_PER_PERIOD)


def needed_w(sum_of_watts: Ints, slots: Ints, target_wh: Ints) -> Ints:
    """The power that, held after the first slots, gives the whole period its target energy."""
    lacking = target_wh * PERIODS_PER_HOUR * SLOTS_PER_PERIOD - sum_of_watts
    return divide(lacking, np.maximum(SLOTS_PER_PERIOD - slots, 1))
