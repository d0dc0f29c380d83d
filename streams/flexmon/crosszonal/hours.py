"""Hours, numbered from 1970, on the market's Central European days, weeks and years."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from flexmon.columns import Ints
from flexmon.records.times import HOUR_US, PERIOD_US
from flexmon.rules.periods import HOUR_SECONDS

MARKET_CLOCK = ZoneInfo("Europe/Berlin")
_LAST_DAY = date(9999, 1, 1)
REFERENCE_LAG = 24
"""An hour's reference is this many hours earlier, across a clock change too."""


def starts(hours: Ints, quarters: Ints | None = None) -> pl.Series:
    times_us = hours * HOUR_US + (0 if quarters is None else quarters * PERIOD_US)
    return pl.Series("hour_start", times_us).cast(pl.Datetime("us", "UTC"))


def on_market_clock(hours: Ints) -> pl.Series:
    return starts(hours).dt.convert_time_zone(MARKET_CLOCK.key)


def hours_of_day(hours: Ints) -> Ints:
    return on_market_clock(hours).dt.hour().cast(pl.Int64).to_numpy()


def days_of(hours: Ints) -> Ints:
    return on_market_clock(hours).dt.date().cast(pl.Int64).to_numpy()


def first_hour_of(day: date, days_later: int = 0) -> int:
    midnight = datetime.combine(min(day, _LAST_DAY) + timedelta(days_later), time(), MARKET_CLOCK)
    return int(midnight.timestamp()) // HOUR_SECONDS
