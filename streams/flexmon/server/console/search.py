"""The search: for providers and points by a part of their name, and for a day or a time."""

from contextlib import suppress
from datetime import datetime

import sqlalchemy as sa

from flexmon.records.limits import FIRST_YEAR
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.server.console import addresses, cells
from flexmon.server.console.calendar import day_name, day_of, period_at, period_name
from flexmon.server.console.page import Link, Page, Row, Table
from flexmon.server.results import names

_ESTONIAN_FORMS = ("%d.%m.%Y %H:%M", "%d.%m.%Y")


def search_page(connection: sa.Connection, text: str, now_ms: int) -> Page:
    def latest(found: names.Named) -> int:
        return min(found.last_period, period_at(now_ms))

    def providers(wanted: slice) -> list[Row]:
        return [
            {
                "provider": cells.name(each.name, addresses.day(day_of(latest(each)), each.name)),
                "last_period": cells.period(each.last_period, with_day=True),
            }
            for each in names.search(connection, "provider", text, wanted)
        ]

    def points(wanted: slice) -> list[Row]:
        return [
            {
                "metering_point": cells.point(each.name, latest(each)),
                "provider": cells.name(each.provider, addresses.now(each.provider)),
                "last_period": cells.period(each.last_period, with_day=True),
            }
            for each in names.search(connection, "point", text, wanted)
        ]

    hints, last = _times(text), {"last_period": "Latest period"}
    headings = {"metering_point": "Point", "provider": "Provider", **last}
    empty = "" if hints else "No point has this in its id. A day is written as 2026-01-15."
    return Page(
        "search",
        "Search",
        text,
        hints=hints,
        tables=[
            Table("providers", "Providers", {"provider": "Provider", **last}, providers),
            Table("points", "Points", headings, points, empty, shown=50),
        ],
    )


def _times(text: str) -> list[Link]:
    """The day, and the period, that a text names. With no offset, a time is Estonian."""
    time = None
    with suppress(ValueError):
        time = datetime.fromisoformat(text) if "-" in text else None
    for form in _ESTONIAN_FORMS:
        with suppress(ValueError):
            time = time or datetime.strptime(text, form).replace(tzinfo=MARKET_ZONE)
    if not (time and FIRST_YEAR <= time.year < 9999):
        return []
    # In the hour that autumn repeats, a time is two periods.
    readings = (time.replace(tzinfo=time.tzinfo or MARKET_ZONE, fold=fold) for fold in (0, 1))
    periods = sorted({period_at(int(each.timestamp()) * 1000) for each in readings})
    links = [Link(f"The period {period_name(p)}", addresses.period(p)) for p in periods]
    day = day_of(periods[0])
    return [*links * (":" in text), Link(day_name(day), addresses.day(day))]
