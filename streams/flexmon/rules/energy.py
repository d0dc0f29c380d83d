"""A period's energy from its 10-second power (5.2)."""

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.rules.rounding import divide


def telemetry_wh(sum_of_watts: Ints, samples: Ints) -> Ints:
    """The mean power of the known slots, for a quarter of an hour."""
    return divide(sum_of_watts, np.maximum(samples, 1) * PERIODS_PER_HOUR)


def is_complete(samples: Ints, min_samples: int) -> Flags:
    return samples >= min_samples
