"""The deadline for telemetry: 10:00, Estonian time, on the next day (5.2)."""

from datetime import datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.periods import DAY_SECONDS, PERIOD_SECONDS

MARKET_ZONE = ZoneInfo("Europe/Tallinn")
DUE_AT = time(10, 0)


def deadline_ms(periods: Ints) -> Ints:
    distinct, index = np.unique(periods, return_inverse=True)
    deadlines = np.array([_deadline_ms(period) for period in distinct.tolist()], np.int64)
    return deadlines[index]


def next_deadline_ms(now_ms: int) -> int:
    """The earliest deadline that has not passed."""
    periods = (now_ms // 1000 - np.arange(9) * DAY_SECONDS // 4) // PERIOD_SECONDS
    deadlines = deadline_ms(periods)
    return int(deadlines[~has_passed(deadlines, now_ms)].min())


def has_passed(deadline_ms: Ints, time_ms: Ints | int) -> Flags:
    """Whether a time is past its deadline. 10:00:00.000 is still on time."""
    return time_ms > deadline_ms


@lru_cache(maxsize=1 << 16)
def _deadline_ms(period: int) -> int:
    day = datetime.fromtimestamp(period * PERIOD_SECONDS, MARKET_ZONE).date()
    return int(datetime.combine(day + timedelta(days=1), DUE_AT, MARKET_ZONE).timestamp()) * 1000
