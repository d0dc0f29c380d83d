"""Calendar months in Estonian time, numbered as twelve times the year plus the month less one."""

import re
from datetime import date, datetime, time
from functools import lru_cache

import numpy as np

from flexmon.columns import Ints
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import PERIOD_SECONDS


def month_of(period: int) -> int:
    day = datetime.fromtimestamp(period * PERIOD_SECONDS, MARKET_ZONE)
    return day.year * 12 + day.month - 1


def months_of(periods: Ints) -> Ints:
    if not len(periods):
        return periods
    first, last = month_of(int(periods.min())), month_of(int(periods.max()))
    if first == last:
        return np.full(len(periods), first)
    starts = [periods_of(month).start for month in range(first + 1, last + 1)]
    return first + np.searchsorted(np.array(starts, np.int64), periods, "right")


@lru_cache(maxsize=1 << 10)
def periods_of(month: int) -> range:
    return range(first_period_of(first_day(month)), first_period_of(first_day(month + 1)))


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def first_period_of(day: date) -> int:
    return int(datetime.combine(day, time(), MARKET_ZONE).timestamp()) // PERIOD_SECONDS


def statements_due(month: int) -> datetime:
    """A month's statements are due by the 8th of the next (4.3)."""
    return datetime.combine(first_day(month + 1).replace(day=8), time.max, MARKET_ZONE)


def month_name(month: int) -> str:
    return f"{first_day(month):%Y-%m}"


def parse_month(name: str) -> int:
    """Return the number of a month written as 2026-01. Anything else raises ValueError."""
    if not re.fullmatch(r"2[0-9]{3}-(0[1-9]|1[0-2])", name):
        raise ValueError(f"{name!r} is not a month such as 2026-01")
    return int(name[:4]) * 12 + int(name[5:]) - 1
