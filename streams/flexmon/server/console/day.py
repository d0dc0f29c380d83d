"""The view of one day, for all providers or one."""

from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.reports.html import amounts
from flexmon.rules.months import month_of, periods_of
from flexmon.server.console import addresses, cells, outcomes, reserves
from flexmon.server.console.calendar import (
    ONE_DAY,
    day_name,
    day_of,
    period_name,
    periods_in,
    start_of,
)
from flexmon.server.console.page import ALL_PROVIDERS, Cell, Link, Page, Picker, Row, Table
from flexmon.server.results import reading, views
from flexmon.server.results.reading import Filters
from flexmon.server.results.views import Sums


class Bar(NamedTuple):
    """One period in the day's chart."""

    name: str
    link: str
    hour: str
    heights: dict[str, tuple[float, float, float]]
    """By direction: what is delivered, pending and short, as shares of the tallest bar."""


def day_page(connection: sa.Connection, day: date, provider: str | None) -> Page:
    periods = periods_in(day)
    (whole,) = views.sums(connection, periods, provider)
    verdicts = views.counts(connection, VALIDATIONS.name, periods, provider)[VALIDATIONS.name]
    page = Page(
        "day",
        provider or day_name(day),
        day_name(day) if provider else "",
        earlier=addresses.day(day - ONE_DAY, provider),
        later=addresses.day(day + ONE_DAY, provider),
        picker=Picker("/day", day, {"provider": provider}),
        tiles=outcomes.tiles(whole, verdicts),
        tables=[
            _providers_table(connection, day, provider),
            periods_table(connection, periods, provider, "By period"),
            reserves.counts_table(connection, periods, provider),
            _accuracy_table(connection, periods.start, provider),
        ],
        template="day.html",
    )
    if provider:
        page.above = [
            Link(ALL_PROVIDERS, addresses.day(day)),
            Link("Its running period", addresses.now(provider)),
            Link("Its data due", addresses.due(provider)),
        ]
    if whole.owed_wh:
        page.more = _chart(connection, periods, provider)
    else:
        page.hints = nearest_results(connection, periods, provider)
    return page


def nearest_results(connection: sa.Connection, periods: range, provider: str | None) -> list[Link]:
    """Where to look instead, so that nobody has to page through empty days."""
    return [
        Link(
            f"{side} activity: {day_name(day_of(period))}", addresses.day(day_of(period), provider)
        )
        for side, period in zip(
            ("Earlier", "Later"), views.neighbours(connection, periods, provider), strict=True
        )
        if period is not None
    ]


def periods_table(
    connection: sa.Connection, periods: range, provider: str | None, title: str
) -> Table:
    def rows(wanted: slice) -> list[Row]:
        by_period = [s for s in views.sums(connection, periods, provider, "period") if s.owed_wh]
        return [
            {"period_start": cells.period(s.period, addresses.period(s.period, provider))}
            | outcomes.row(s)
            for s in by_period[::-1][wanted]
        ]

    headings = {"period_start": "Period", **outcomes.HEADINGS}
    return Table("periods", title, headings, rows, note="Latest first.", shown=len(periods))


def _providers_table(connection: sa.Connection, day: date, provider: str | None) -> Table:
    def row(sums: Sums) -> Row:
        if provider:
            return {"market": cells.market(sums.market, sums.direction)} | outcomes.row(sums)
        link = addresses.day(day, sums.provider)
        return {"provider": cells.name(sums.provider, link)} | outcomes.row(sums)

    by = ("market", "direction") if provider else ("provider",)
    found = [s for s in views.sums(connection, periods_in(day), provider, *by) if s.owed_wh]
    found.sort(key=outcomes.worst_first)
    return Table(
        f"{by[0]}s",
        f"By {by[0]}",
        {by[0]: by[0].capitalize(), **outcomes.HEADINGS},
        lambda rows: list(map(row, found[rows])),
        "Nothing is ordered or declared for this day.",
        f"Worst first. {outcomes.NOTE}",
    )


def _accuracy_table(connection: sa.Connection, period: int, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        filters = Filters(provider, periods=periods_of(month_of(period)))
        heads = reading.current(connection, BASELINE_ACCURACY.name, filters, None, wanted.stop)
        return [
            {
                "provider": cells.name(each.provider),
                "month": cells.text(each.month),
                "error_pct": (
                    cells.UNKNOWN
                    if each.error_pct is None
                    else Cell(
                        f"{each.error_pct:.2f}%",
                        each.error_pct,
                        style="bad strong" * (not each.passes),
                    )
                ),
                "failed_months": cells.count(each.failed_months),
                "standing": Cell(each.standing.replace("_", " "), each.standing),
            }
            for _, each in reading.events(connection, heads[wanted])
        ]

    headings = {"provider": "Provider", "month": "Month", "error_pct": "Error so far"}
    headings |= {"failed_months": "Failed months", "standing": "Standing"}
    return Table("accuracy", "Accuracy of submitted baselines", headings, rows)


def _chart(connection: sa.Connection, periods: range, provider: str | None) -> dict[str, object]:
    found = [
        s for s in views.sums(connection, periods, provider, "period", "direction") if s.owed_wh
    ]
    bars = {
        period: Bar(
            period_name(period),
            addresses.period(period, provider),
            f"{start:%H}" if not (start := start_of(period)).minute and start.hour % 3 == 0 else "",
            {},
        )
        for period in periods
    }
    tallest_wh = max(sums.owed_wh for sums in found)
    for sums in found:
        bars[sums.period].heights[sums.direction] = (
            sums.delivered_wh / tallest_wh,
            sums.pending_wh / tallest_wh,
            outcomes.short_wh(sums) / tallest_wh,
        )
    directions = [d for d in amounts.ARROWS if any(sums.direction == d for sums in found)]
    return {
        "bars": bars.values(),
        "directions": directions,
        "scale": amounts.energy(tallest_wh / 1000),
    }
