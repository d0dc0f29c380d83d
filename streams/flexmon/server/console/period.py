"""The views of one period, for all providers or one: *Now*, and any other period."""

import sqlalchemy as sa

from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.progress import PROGRESS
from flexmon.records.outputs.validations import VALIDATIONS, unsigned_kwh
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.server.console import addresses, cells, due, outcomes, reserves, running
from flexmon.server.console.calendar import day_name, day_of, period_at, period_name
from flexmon.server.console.day import nearest_results, periods_table
from flexmon.server.console.page import ALL_PROVIDERS, Link, Page, Picker, Row, Table
from flexmon.server.results import reading, views
from flexmon.server.results.views import Sums

_EARLIER_PERIODS = 8


def now_page(connection: sa.Connection, provider: str | None, now_ms: int) -> Page:
    page = period_page(connection, period := period_at(now_ms), provider, now_ms)
    page.section, page.title, page.later = "now", provider or "Now", ""
    page.subtitle = f"{period_name(period)}, {day_name(day_of(period))}"
    page.above = []
    if provider:
        page.above = [
            Link(ALL_PROVIDERS, addresses.now()),
            Link("Its day", addresses.day(None, provider)),
            Link("Its data due", addresses.due(provider)),
        ]
    earlier = range(period - _EARLIER_PERIODS, period)
    page.tiles += due.tiles(connection, provider, now_ms)
    page.tables += [
        due.silent_table(connection, provider),
        periods_table(connection, earlier, provider, "The last two hours"),
        reserves.counts_table(connection, earlier, provider),
    ]
    return page


def period_page(connection: sa.Connection, period: int, provider: str | None, now_ms: int) -> Page:
    periods, day = range(period, period + 1), day_of(period)
    (whole,) = views.sums(connection, periods, provider)
    by_pool = views.sums(connection, periods, provider, "provider", "market", "direction")
    pools = [pool for pool in by_pool if pool.owed_wh]
    page = Page(
        "day",
        provider or period_name(period),
        f"{period_name(period)}, {day_name(day)}" if provider else day_name(day),
        above=[Link("The whole day", addresses.day(day, provider))],
        earlier=addresses.period(period - 1, provider),
        later=addresses.period(period + 1, provider),
        picker=Picker("/day", day, {"provider": provider}),
    )
    if provider:
        page.above.insert(0, Link(ALL_PROVIDERS, addresses.period(period)))
    if not pools:
        page.hints = nearest_results(connection, periods, provider)
    if period == period_at(now_ms):
        statuses = views.counts(connection, PROGRESS.name, periods, provider)[PROGRESS.name]
        page.more["elapsed"] = now_ms // 1000 % PERIOD_SECONDS / PERIOD_SECONDS
        page.tiles = running.tiles(pools, whole, statuses)
        page.tables = [
            running.pools_table(pools),
            running.points_table(connection, period, provider),
        ]
    else:
        verdicts = views.counts(connection, VALIDATIONS.name, periods, provider)[VALIDATIONS.name]
        page.tiles = outcomes.tiles(whole, verdicts)
        page.tables = [_pools_table(pools, period), _points_table(connection, period, provider)]
        page.tables.append(reserves.period_table(connection, period, provider))
    return page


def _pools_table(pools: list[Sums], period: int) -> Table:
    def row(sums: Sums) -> Row:
        return {
            "provider": cells.name(sums.provider, addresses.period(period, sums.provider)),
            "market": cells.market(sums.market, sums.direction),
            **outcomes.row(sums),
        }

    in_order = sorted(pools, key=outcomes.worst_first)
    return Table(
        "pools",
        "By provider and market",
        {"provider": "Provider", "market": "Market", **outcomes.HEADINGS},
        lambda rows: list(map(row, in_order[rows])),
        "Nothing is ordered or declared for this period.",
        f"Worst first. {outcomes.NOTE}",
    )


def _points_table(connection: sa.Connection, period: int, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        heads = views.worst_first(connection, VALIDATIONS.name, period, provider, wanted)
        findings = reading.of_points(
            connection, FINDINGS.name, [period], (h.subject for h in heads)
        )
        found = []
        for head, validation in reading.events(connection, heads):
            declared_kwh, delivered_kwh = unsigned_kwh(validation)
            short_kwh = None if delivered_kwh is None else round(declared_kwh - delivered_kwh, 3)
            named = validation.provider
            found.append(
                {
                    "metering_point": cells.point(head.subject, period),
                    "provider": cells.name(named, addresses.period(period, named)),
                    **cells.judged(validation, addresses.point_period(head.subject, period)),
                    "short_kwh": cells.alarming(cells.energy(short_kwh)),
                    "findings": cells.findings(findings.get((period, head.subject))),
                }
            )
        return found

    headings = {"metering_point": "Point", "provider": "Provider", **cells.JUDGED}
    headings |= {"short_kwh": "Short", "findings": "Findings"}
    note = "Worst first. A verdict leads to the plot."
    return Table("points", "Points", headings, rows, note=note, shown=50)
