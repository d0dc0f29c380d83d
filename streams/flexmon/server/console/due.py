"""The view *Data due*: what providers have still to send, their silent points and rejections."""

from collections import Counter

import sqlalchemy as sa

from flexmon.records.outputs.rejected import Rejected
from flexmon.records.outputs.validations import VALIDATIONS, Validation
from flexmon.rules.deadline import next_deadline_ms
from flexmon.rules.periods import DAY_SECONDS, SLOTS_PER_PERIOD
from flexmon.server.console import addresses, cells
from flexmon.server.console.calendar import (
    ONE_DAY,
    local,
    parse_local,
    period_at,
    periods_in,
    time_left,
)
from flexmon.server.console.page import ALL_PROVIDERS, Cell, Link, Page, Row, Table, Tile
from flexmon.server.results import reading, views
from flexmon.server.results.entries import DUE
from flexmon.server.results.tables import NO_PROVIDER

_REJECTED_MS = 2 * DAY_SECONDS * 1000
_MINUTE = "%Y-%m-%d %H:%M"
_QUOTED_CHARACTERS = 200


def due_page(connection: sa.Connection, provider: str | None, now_ms: int) -> Page:
    days = _open_days(now_ms)
    periods = range(days[min(days)].start, period_at(now_ms))
    rejections = views.rejections(connection, now_ms - _REJECTED_MS)
    own = [sequence for sequence, named in rejections if provider in (None, named)]
    is_cut = len(rejections) == views.RECENT_REJECTIONS
    page = Page("due", provider or "Data due", "Data due" if provider else "")
    page.tiles = [
        *tiles(connection, provider, now_ms)[::-1],
        Tile("Rejected records", f"{'≥ ' * is_cut}{len(own):,}", "in 48 hours", "fair" * bool(own)),
    ]
    page.tables = [
        _providers_table(connection, days, provider),
        _periods_table(connection, periods, provider),
        _undeclared_table(connection, periods, provider),
        silent_table(connection, provider),
        *([] if provider else [_rejected_table(Counter(named for _, named in rejections))]),
        _rejections_table(connection, own, is_cut),
    ]
    if provider:
        page.above = [
            Link(ALL_PROVIDERS, addresses.due()),
            Link("Its running period", addresses.now(provider)),
            Link("Its day", addresses.day(None, provider)),
        ]
    return page


def tiles(connection: sa.Connection, provider: str | None, now_ms: int) -> list[Tile]:
    deadline_ms, periods = min(_open_days(now_ms).items())
    counts = views.counts(connection, VALIDATIONS.name, periods, provider)[VALIDATIONS.name]
    lacking, silent = counts[DUE], views.silent_count(connection, provider)
    day = "today" if local(deadline_ms).date() == local(now_ms).date() else "tomorrow"
    return [
        Tile("Silent points", f"{silent:,}", "for 20 minutes or more", "fair" * bool(silent)),
        Tile(
            f"Next deadline, {day}",
            f"{local(deadline_ms):%H:%M}",
            f"in {time_left(deadline_ms, now_ms)}"
            + f"; verdicts waiting: {lacking:,}" * bool(lacking),
            link=addresses.due(provider),
        ),
    ]


def silent_table(connection: sa.Connection, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        return [
            {
                "metering_point": cells.point(head.subject, head.period),
                "provider": cells.name(head.provider, addresses.due(head.provider)),
                "since": cells.time(parse_local(finding.since)),
                "deadline": cells.time(parse_local(finding.deadline), _MINUTE),
            }
            for head, event in reading.events(
                connection, views.silent(connection, provider, wanted)
            )
            for finding in event.findings
            if finding.kind == "silence"
        ]

    headings = {"metering_point": "Point", "provider": "Provider"}
    headings |= {"since": "No telemetry since", "deadline": "Due by"}
    return Table("silent", "Silent points", headings, rows, note="Longest first.", shown=10)


def _open_days(now_ms: int) -> dict[int, range]:
    """The periods that have ended and whose deadline has not passed, by that deadline."""
    days, deadline_ms = {}, next_deadline_ms(now_ms)
    while (periods := periods_in(local(deadline_ms).date() - ONE_DAY)).start <= period_at(now_ms):
        days[deadline_ms] = range(periods.start, min(periods.stop, period_at(now_ms)))
        deadline_ms = next_deadline_ms(deadline_ms + 1)
    return days


def _providers_table(
    connection: sa.Connection, days: dict[int, range], provider: str | None
) -> Table:
    found = []
    for deadline_ms, periods in days.items():
        counts = views.counts(connection, VALIDATIONS.name, periods, provider, "provider")
        for pool in views.undeclared(connection, periods, provider):
            counts[pool.provider]["declarations"] += 1
        for name, own in sorted(counts.items()):
            numbers = {kind: cells.count(own[kind]) for kind in (DUE, "declarations")}
            if any(cell.value for cell in numbers.values()):
                named = cells.name(name, addresses.due(name))
                found.append(
                    {"provider": named, "deadline": cells.time(local(deadline_ms), _MINUTE)}
                    | numbers
                )
    headings = {
        "provider": "Provider",
        "deadline": "Due by",
        DUE: "Verdicts that lack telemetry",
        "declarations": "Orders with no declaration",
    }
    note = "For periods that have ended. What has not come by the deadline counts as not delivered."
    empty = "No verdict is waiting for a provider's data."
    return Table("due", "Still to send", headings, found.__getitem__, empty, note, shown=50)


def _periods_table(connection: sa.Connection, periods: range, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        heads = views.due(connection, periods, provider or NO_PROVIDER, wanted)
        return [
            {
                "metering_point": cells.point(head.subject, head.period),
                "period_start": cells.period(
                    head.period, addresses.point_period(head.subject, head.period), with_day=True
                ),
                "lacks": _lack(validation),
                "declared_kwh": cells.judged(validation)["declared_kwh"],
                "deadline": cells.time(parse_local(validation.deadline), _MINUTE),
            }
            for head, validation in reading.events(connection, heads)
        ]

    headings = {"metering_point": "Point", "period_start": "Period", "lacks": "Lacks"}
    headings |= {"declared_kwh": "Declared", "deadline": "Due by"}
    title = "Verdicts that wait" + ", and name no provider" * (not provider)
    return Table("waiting", title, headings, rows, note="Oldest first.", shown=50)


def _lack(validation: Validation) -> Cell:
    lacks = [
        f"{_share(each.samples)} samples of {name}"
        for name, each in (
            ("the period before", validation.previous),
            ("the period", validation.current),
        )
        if each.check == "incomplete"
    ]
    return cells.text(
        "; ".join(lacks) or "samples of an earlier period, on which its baseline rests"
    )


def _share(samples: int | None) -> str:
    """How many are missing. While they are still arriving, no event counts them."""
    return "some" if samples is None else str(SLOTS_PER_PERIOD - samples) if samples else "all"


def _undeclared_table(connection: sa.Connection, periods: range, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        return [
            {
                "provider": cells.name(pool.provider, addresses.due(pool.provider)),
                "period_start": cells.period(
                    pool.period, addresses.period(pool.period, pool.provider), with_day=True
                ),
                "market": cells.market(pool.market, pool.direction),
                "ordered_kwh": cells.energy(pool.ordered_wh / 1000),
            }
            for pool in views.undeclared(connection, periods, provider)[wanted]
        ]

    headings = {"provider": "Provider", "period_start": "Period", "market": "Market"}
    return Table(
        "undeclared", "Orders with no declaration", headings | {"ordered_kwh": "Ordered"}, rows
    )


def _rejected_table(counts: Counter[str | None]) -> Table:
    rows = [
        {"provider": cells.name(name, addresses.due(name)), "records": cells.count(records)}
        for name, records in counts.most_common()
    ]
    headings = {"provider": "Provider", "records": "Records"}
    note = "A record counts for its sender, or the provider that it names, or its point's last one."
    return Table("rejected", "Rejections by provider", headings, rows.__getitem__, note=note)


def _rejections_table(connection: sa.Connection, sequences: list[int], is_cut: bool) -> Table:
    def rows(wanted: slice) -> list[Row]:
        heads = views.heads_of(connection, sequences[wanted])
        return [
            {
                "rejected_at": cells.time(local(head.published_ms)),
                "provider": cells.name(head.provider, addresses.due(head.provider)),
                "metering_point": cells.name(each.metering_point),
                "topic": Cell(each.topic, each.topic, note=_place(each)),
                "partition": Cell("", each.partition),
                "offset": Cell("", each.offset),
                "reason": Cell(
                    each.reason, each.reason, style="id", note=each.original[:_QUOTED_CHARACTERS]
                ),
            }
            for head, each in reading.events(connection, heads)
        ]

    headings = {"rejected_at": "Rejected at", "provider": "Provider", "metering_point": "Point"}
    headings |= {"topic": "Topic", "partition": "", "offset": "", "reason": "Reason"}
    note = "Latest first."
    if is_cut:
        note += f" Only the last {views.RECENT_REJECTIONS:,} count here; the API has all."
    empty = "" if is_cut else "Nothing was rejected in the last 48 hours."
    return Table("rejections", "Rejections", headings, rows, empty or "None is among them.", note)


def _place(each: Rejected) -> str:
    return "" if each.offset is None else f"partition {each.partition}, offset {each.offset}"
