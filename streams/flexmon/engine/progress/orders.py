"""When each declaration of a running period is due, and at what power."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Ints
from flexmon.engine.findings.power_steps import EARLIEST_PERIODS, LIMITS_S, NO_ORDER, timed_orders
from flexmon.engine.verdicts.baselines import PeriodFacts
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS
from flexmon.rules.rounding import divide
from flexmon.state.keys import period_of

RAMP_SECONDS = 300
"""How far the standard ramp reaches to each side of a period's edge."""
_SCHEDULE_BEGINS_SECONDS = 60


@dataclass(frozen=True)
class Orders:
    """A row for each declaration that counts. Times are in seconds from the period's start.

    One with no time of order, or no time limit, is a schedule: it may follow the standard ramp.
    """

    begun_s: Ints
    """By when power must have moved."""
    limit_s: Ints
    """By when power must be full."""
    lead_s: Ints
    """For how long before the period it may have responded."""
    power_w: Ints

    @classmethod
    def of(cls, known: PeriodFacts) -> Self:
        counted, (at_s, given_w) = known.declared.counted, timed_orders(known)
        ordered_s = (at_s - period_of(counted.key) * PERIOD_SECONDS) * (at_s != NO_ORDER)
        allowed_s = LIMITS_S[counted.market] * (at_s != NO_ORDER)
        is_timed = (allowed_s > 0) & (ordered_s >= -EARLIEST_PERIODS * PERIOD_SECONDS)
        from_s = ordered_s.clip(0)
        limit_s = np.where(is_timed, ordered_s + allowed_s, from_s + RAMP_SECONDS)
        # A power that could never give the declared energy excuses nothing.
        least_w = divide(np.abs(counted.energy_wh) * HOUR_SECONDS, PERIOD_SECONDS - from_s)
        return cls(
            begun_s=np.where(is_timed, limit_s, from_s + _SCHEDULE_BEGINS_SECONDS),
            limit_s=limit_s,
            lead_s=np.where(allowed_s > 0, -ordered_s, RAMP_SECONDS - from_s).clip(0),
            power_w=np.maximum(np.abs(given_w), least_w),
        )
