"""Periods and days by the Estonian clock."""

from datetime import date, datetime, timedelta

from flexmon.records.times import parse_time
from flexmon.reports.html.local_times import clock_time
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.months import first_period_of
from flexmon.rules.periods import PERIOD_SECONDS

ONE_DAY = timedelta(days=1)


def period_at(time_ms: int) -> int:
    return time_ms // 1000 // PERIOD_SECONDS


def local(time_ms: int) -> datetime:
    return datetime.fromtimestamp(time_ms // 1000, MARKET_ZONE)


def parse_local(text: str) -> datetime:
    return local(parse_time(text) // 1000)


def start_of(period: int) -> datetime:
    return local(period * PERIOD_SECONDS * 1000)


def day_of(period: int) -> date:
    return start_of(period).date()


def periods_in(day: date) -> range:
    """96 periods, or 92 or 100 on a day when the clocks change."""
    return range(first_period_of(day), first_period_of(day + ONE_DAY))


def period_name(period: int) -> str:
    return f"{clock_time(start_of(period), '%H:%M')}\N{EN DASH}{start_of(period + 1):%H:%M}"


def day_name(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def time_left(until_ms: int, now_ms: int) -> str:
    hours, minutes = divmod((until_ms - now_ms) // 60_000, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
