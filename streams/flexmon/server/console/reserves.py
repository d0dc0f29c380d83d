"""The tables and tiles of reserve responses, for the views of a day, a period and a point."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from flexmon.engine.reserves.comparison import Trace
from flexmon.records.outputs.reserve_responses import (
    OUTCOMES,
    RESERVE_RESPONSES,
    ReserveResponse,
)
from flexmon.reports.explanation.reserves import MARKET_NAMES, WHOSE_TOLERANCES
from flexmon.server.console import addresses, cells
from flexmon.server.console.page import Cell, Row, Table, Tile
from flexmon.server.explainer import in_kw
from flexmon.server.results import reading, views

_TOPIC = RESERVE_RESPONSES.name
_TONES = {"followed": "good", "outside": "fair", "short": "bad", "not_called": "withdrawn"}
_HEADINGS = {
    "market": "Market",
    "outcome": "Outcome",
    "owed_kwh": "Owed",
    "short_kwh": "Short",
    "gain": "Gain of the hour",
}


def counts_table(connection: sa.Connection, periods: range, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        counts = views.counts(connection, _TOPIC, periods, provider, "period")
        return [
            {"period_start": cells.period(period, addresses.period(period, provider))}
            | {outcome: cells.count(counts[period][outcome]) for outcome in OUTCOMES}
            | {"short": cells.alarming(cells.count(counts[period]["short"]))}
            for period in sorted(counts, reverse=True)[wanted]
        ]

    headings = {"period_start": "Period"} | {o: o.replace("_", " ").capitalize() for o in OUTCOMES}
    note = "Units that sold FCR or aFRR, by outcome. Latest first."
    return Table("reserves", "Reserves", headings, rows, note=note)


def period_table(connection: sa.Connection, period: int, provider: str | None) -> Table:
    def rows(wanted: slice) -> list[Row]:
        heads = views.worst_first(connection, _TOPIC, period, provider, wanted)
        return [
            {"metering_point": cells.point(head.subject, period)} | _row(response, period)
            for head, response in reading.events(connection, heads)
        ]

    return _table({"metering_point": "Point"}, rows, "Worst first.", 50)


def point_table(connection: sa.Connection, point: str, periods: range) -> Table:
    found = reading.of_points(connection, _TOPIC, periods, [point])
    rows = [
        {"period_start": cells.period(period, addresses.point_period(point, period))}
        | _row(found[period, point], period)
        for period, _ in sorted(found, reverse=True)
    ]
    return _table({"period_start": "Period"}, rows.__getitem__, "Latest first.", len(periods))


def tiles(response: ReserveResponse) -> list[Tile]:
    row = _row(response, 0)
    outcome, tone = row["outcome"], _TONES.get(response.outcome, response.outcome)
    shown = ("owed_kwh", "short_kwh", *["gain"] * (response.market == "fcr"))
    return [
        Tile(row["market"].text, outcome.text, outcome.note, tone),
        *(Tile(_HEADINGS[name], row[name].text, row[name].note) for name in shown),
    ]


def content(response: ReserveResponse) -> str:
    row = _row(response, 0)
    gain = "" if response.gain is None else f", gain {row['gain'].text}"
    return f"{row['outcome'].text}: short {row['short_kwh'].text}{gain}"


def plot(trace: Trace) -> dict[str, Any]:
    return {name: in_kw(watts) for name, watts in trace._asdict().items()}


def _table(
    first: dict[str, str], rows: Callable[[slice], list[Row]], note: str, most: int
) -> Table:
    note = f"{note} {WHOSE_TOLERANCES}"
    return Table("reserves", "Reserves", first | _HEADINGS, rows, note=note, shown=most)


def _row(response: ReserveResponse, period: int) -> Row:
    link = addresses.point_period(response.metering_point, period)
    reason, finding = (
        (n or "").replace("_", " ") for n in (response.reason, response.gain_finding)
    )
    owed_kwh = short_kwh = None
    if response.owed_up_kwh is not None and response.owed_down_kwh is not None:
        owed_kwh = round(response.owed_up_kwh + response.owed_down_kwh, 3)
        short_kwh = response.short_kwh
    gain = cells.NOTHING
    if response.gain is not None:
        gain = Cell(f"{response.gain:.2f}", response.gain, style="number", note=finding)
    return {
        "market": Cell(MARKET_NAMES[response.market], response.market),
        "outcome": cells.state(response.outcome, _TONES.get(response.outcome, ""), link, reason),
        "owed_kwh": cells.energy(owed_kwh),
        "short_kwh": cells.energy(short_kwh),
        "gain": cells.alarming(gain) if finding else gain,
    }
