"""The terms' calendar: Central European delivery days and weeks, and Finnish deadlines.

See clauses 7.1, 8 and 12.
"""

from datetime import date, datetime, time, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from flexmon.mfrr.rules.terms import Terms

DELIVERY_ZONE = ZoneInfo("Europe/Berlin")
FINLAND = ZoneInfo("Europe/Helsinki")
Kind = Literal["contract", "market"]


def delivery_day(time_s: int) -> date:
    return datetime.fromtimestamp(time_s, DELIVERY_ZONE).date()


def _day_start_s(day: date) -> int:
    return int(datetime.combine(day, time(), DELIVERY_ZONE).timestamp())


def day_span_s(day: date) -> tuple[int, int]:
    return _day_start_s(day), _day_start_s(day + timedelta(days=1))


def monday_of(day: date) -> date:
    return day - timedelta(days=day.weekday())


def week_span_s(monday: date) -> tuple[int, int]:
    return _day_start_s(monday), _day_start_s(monday + timedelta(weeks=1))


def week_name(day: date) -> str:
    return f"{day:%G-W%V}"


def deadline_s(kind: Kind, day: date, terms: Terms) -> int:
    """By when a day's obligated energy bids must be in."""
    if kind == "contract":
        return _before(monday_of(day), terms.contract_days_ahead, terms.contract_deadline)
    return _before(day, terms.market_days_ahead, terms.market_deadline)


def auction_closure_s(monday: date, terms: Terms) -> int:
    return _before(monday, terms.auction_days_ahead, terms.auction_closes)


def opening_s(hour_s: int, terms: Terms) -> int:
    hour = datetime.fromtimestamp(hour_s, FINLAND)
    return int((hour - timedelta(days=terms.opening_days)).timestamp())


def gate_closure_s(hour_s: int, terms: Terms) -> int:
    return hour_s - terms.gate_closure_minutes * 60


def finnish(time_s: int) -> str:
    return f"{datetime.fromtimestamp(time_s, FINLAND):%Y-%m-%d %H:%M:%S %Z}".replace(":00 ", " ")


def _before(day: date, days: int, clock: time) -> int:
    return int(datetime.combine(day - timedelta(days=days), clock, FINLAND).timestamp())
