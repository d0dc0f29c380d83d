"""The address of each view. Ids go in the query, where no id can be taken for a path."""

from datetime import date
from urllib.parse import quote, urlencode

from flexmon.records.times import format_time
from flexmon.rules.months import month_name
from flexmon.rules.periods import PERIOD_SECONDS


def address(path: str, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value}
    return f"{path}?{urlencode(given, safe=':', quote_via=quote)}" if given else path


def now(provider: str | None = None) -> str:
    return address("/", provider=provider)


def day(day: date | None = None, provider: str | None = None) -> str:
    return address("/day", date=day, provider=provider)


def period(period: int, provider: str | None = None) -> str:
    return address("/period", at=format_time(period * PERIOD_SECONDS), provider=provider)


def point(point: str, day: date | None = None) -> str:
    return address("/point", id=point, date=day)


def point_period(point: str, period: int, path: str = "/point/period") -> str:
    return address(path, id=point, at=format_time(period * PERIOD_SECONDS))


def due(provider: str | None = None) -> str:
    return address("/due", provider=provider)


def statements(month: int) -> str:
    return address("/statements", month=month_name(month))
