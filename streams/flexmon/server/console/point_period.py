"""The view of one point's period: its verdict, the plot, the steps, findings and revisions."""

from typing import Any

import sqlalchemy as sa

from flexmon.records.outputs.energy import ENERGY, Energy
from flexmon.records.outputs.findings import FINDINGS, Findings
from flexmon.records.outputs.imbalances import Imbalance
from flexmon.records.outputs.progress import PROGRESS, Progress
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES, ReserveResponse
from flexmon.records.outputs.validations import VALIDATIONS, Validation
from flexmon.records.times import format_time
from flexmon.reports.explanation.whole import Explanation
from flexmon.reports.html import amounts
from flexmon.reports.html.local_times import in_estonian_time
from flexmon.reports.html.wording import energies
from flexmon.rules.periods import PERIOD_SECONDS, SLOT_SECONDS
from flexmon.server.console import addresses, cells, reserves, running
from flexmon.server.console.calendar import day_name, day_of, local, period_at, period_name
from flexmon.server.console.page import Cell, Link, Page, Row, Table, Tile
from flexmon.server.explainer import in_kw
from flexmon.server.results import reading
from flexmon.server.results.reading import Head


def point_period_page(connection: sa.Connection, point: str, period: int, now_ms: int) -> Page:
    history = list(reading.events(connection, reading.history(connection, point, period)))
    last, day = reading.last_of(history), day_of(period)
    validation: Validation | None = last.get(VALIDATIONS.name)
    progress = last.get(PROGRESS.name) if period == period_at(now_ms) else None
    # The plot also has the period after, whose samples make no event about this one.
    is_growing = period <= period_at(now_ms) <= period + 1
    changed_ms = max((head.published_ms for head, _ in history), default=0)
    page = Page(
        "day",
        point,
        f"{period_name(period)}, {day_name(day)}",
        above=[
            Link("Its day", addresses.point(point, day)),
            Link("All points", addresses.period(period)),
        ],
        earlier=addresses.point_period(point, period - 1),
        later=addresses.point_period(point, period + 1),
        tiles=_tiles(validation, progress, last.get(ENERGY.name), period),
        tables=[
            _findings_table(connection, point, period),
            _declarations_table(validation),
            _revisions_table(history),
        ],
        template="point_period.html",
        more={
            "working": addresses.point_period(point, period, "/point/working"),
            "version": f"{changed_ms}-{len(history)}-{now_ms // 1000 // SLOT_SECONDS * is_growing}",
        },
    )
    if response := last.get(RESERVE_RESPONSES.name):
        page.tiles = reserves.tiles(response) + page.tiles[validation is None :]
    if validation and validation.provider:
        page.above.append(Link(validation.provider, addresses.period(period, validation.provider)))
    return page


def working(
    connection: sa.Connection, point: str, period: int, explanation: Explanation
) -> dict[str, Any]:
    """What the page draws with a script: the plot's values, and the steps."""
    last = reading.last_of(reading.events(connection, reading.history(connection, point, period)))
    energy = reading.of_points(connection, ENERGY.name, both := [period - 1, period], [point])
    judged = (last[name] for name in (VALIDATIONS.name, PROGRESS.name) if name in last)
    baselines_kwh = [each.baseline_kwh for each in judged if each.baseline_kwh is not None]
    plot = {
        "period_start": format_time(period * PERIOD_SECONDS),
        "kw": in_kw(explanation.watts),
        "baseline_kwh": next(iter(baselines_kwh), None),
        "declared_kwh": last[VALIDATIONS.name].declared_kwh if VALIDATIONS.name in last else None,
        "meter_kwh": [(each := energy.get((p, point))) and each.meter_kwh for p in both],
        "findings": last[FINDINGS.name].findings if FINDINGS.name in last else [],
    }
    steps = [
        step._asdict() | {"lines": list(map(in_estonian_time, step.lines))}
        for step in explanation.steps
    ]
    reserve = explanation.trace and reserves.plot(explanation.trace)
    return {"plot": plot, "reserve": reserve, "steps": steps}


def _tiles(
    validation: Validation | None, progress: Progress | None, energy: Energy | None, period: int
) -> list[Tile]:
    if validation is None:
        return [
            Tile("Verdict", "none", "nothing is declared"),
            Tile("Telemetry", amounts.energy(energy.telemetry_kwh if energy else None)),
            Tile("Meter", amounts.energy(energy.meter_kwh if energy else None)),
        ]
    if progress and validation.verdict == "pending":
        outlook = running.outlook(progress, None, period)
        status = Tile("Status", outlook.pop("status").text, "running", progress.status)
        return [status, *(Tile(running.OUTLOOK[name], cell.text) for name, cell in outlook.items())]
    verdict = cells.verdict(validation)
    return [
        Tile("Verdict", verdict.text, verdict.note, validation.verdict),
        *(Tile(label.capitalize(), text) for label, text in energies(validation).items()),
    ]


def _findings_table(connection: sa.Connection, point: str, period: int) -> Table:
    found = reading.of_points(connection, FINDINGS.name, [period - 1, period], [point])
    rows = [
        {
            "period_start": cells.period(number),
            "kind": Cell(finding.kind.replace("_", " "), finding.kind, style="whole"),
            "text": cells.text(finding.text),
        }
        for (number, _), event in sorted(found.items(), reverse=True)
        for finding in event.findings
    ]
    headings = {"period_start": "Period", "kind": "Finding", "text": "What was seen"}
    note = "In this period and the one before. A finding changes no verdict."
    return Table("findings", "Findings", headings, rows.__getitem__, "There are none.", note)


def _declarations_table(validation: Validation | None) -> Table:
    def row(declaration: Any, delivered: Cell) -> Row:
        return {
            "market": Cell(cells.MARKETS[declaration.market], declaration.market),
            "side": cells.text(declaration.side),
            "provider": cells.name(declaration.provider),
            "id": cells.name(declaration.id) if declaration.id else cells.NOTHING,
            "declared_kwh": cells.regulation(declaration.declared_kwh),
            "delivered_kwh": delivered,
        }

    rows = []
    if validation:
        none_counts = Cell("none counts", 0, style="quiet")
        is_measured = validation.verdict != "unverifiable"
        for each in validation.declarations:
            rows.append(
                row(each, cells.regulation(each.delivered_kwh) if is_measured else none_counts)
            )
        for other in validation.uncounted or []:
            rows.append(row(other, none_counts._replace(note=other.reason.replace("_", " "))))
    headings = {"market": "Market", "side": "Side", "provider": "Provider", "id": "Id"}
    headings |= {"declared_kwh": "Declared", "delivered_kwh": "Delivered"}
    return Table("declarations", "Declarations", headings, rows.__getitem__)


def _revisions_table(history: list[tuple[Head, Any]]) -> Table:
    rows = [
        {
            "published_at": cells.time(local(head.published_ms)),
            "topic": cells.text(head.topic),
            "revision": cells.count(event.revision),
            "content": cells.text(_content(event)),
        }
        for head, event in reversed(history)
        if head.topic != PROGRESS.name
    ]
    headings = {"published_at": "Published", "topic": "Topic", "revision": "Revision"}
    headings |= {"content": "Content"}
    empty, note = "Nothing has been published about this period.", "Latest first."
    return Table("revisions", "Revisions", headings, rows.__getitem__, empty, note)


def _content(event: Energy | Validation | Imbalance | Findings | ReserveResponse) -> str:
    match event:
        case Energy():
            telemetry, meter = amounts.energy(event.telemetry_kwh), amounts.energy(event.meter_kwh)
            check = event.check.replace("_", " ")
            return f"{check}: {event.samples} samples, telemetry {telemetry}, meter {meter}"
        case Validation():
            verdict = cells.verdict(event)
            return f"{verdict.text} ({verdict.note}): delivered {energies(event)['delivered']}"
        case ReserveResponse():
            return reserves.content(event)
        case Imbalance():
            finality = "final" if event.final else "provisional"
            return f"{amounts.regulation(event.imbalance_kwh)} not delivered ({finality})"
    return cells.findings(event).text if event.findings else "none holds any more"
