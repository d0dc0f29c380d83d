"""The view of one point's day."""

from datetime import date

import sqlalchemy as sa
from fastapi import HTTPException

from flexmon.records.outputs.energy import ENERGY, Energy
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.progress import PROGRESS
from flexmon.records.outputs.validations import VALIDATIONS, unsigned_kwh
from flexmon.reports.html.wording import percentage
from flexmon.server.console import addresses, cells, reserves
from flexmon.server.console.calendar import ONE_DAY, day_name, day_of, period_at, periods_in
from flexmon.server.console.page import Link, Page, Picker, Row, Table, Tile
from flexmon.server.results import names, reading

MEASURED = {
    "check": "3% check",
    "samples": "Samples",
    "telemetry_kwh": "Telemetry",
    "meter_kwh": "Meter",
}


def point_page(connection: sa.Connection, point: str, day: date | None, now_ms: int) -> Page:
    if not (known := names.named(connection, "point", point)):
        raise HTTPException(404, "No result of such a point is stored. Try the search.")
    latest = day_of(min(known.last_period, running := period_at(now_ms)))
    periods = periods_in(day := day or latest)
    validations, energy, findings, progress = (
        {
            period: event
            for (period, _), event in reading.of_points(connection, name, periods, [point]).items()
        }
        for name in (VALIDATIONS.name, ENERGY.name, FINDINGS.name, PROGRESS.name)
    )

    def row(period: int) -> Row:
        link = addresses.point_period(point, period)
        judged = cells.judged(validation := validations.get(period), link)
        if (
            period == running
            and period in progress
            and validation
            and validation.verdict == "pending"
        ):
            judged["verdict"] = cells.state(progress[period].status, link=link, note="running")
        return {
            "period_start": cells.period(period, link),
            **judged,
            **measured(energy.get(period)),
            "findings": cells.findings(findings.get(period)),
        }

    rows = [row(period) for period in sorted({*validations, *energy, *findings}, reverse=True)]
    headings = {"period_start": "Period", **cells.JUDGED, **MEASURED, "findings": "Findings"}
    empty, note = "It has no result on this day.", "Latest first. A period leads to its plot."
    page = Page(
        "day",
        point,
        day_name(day),
        earlier=addresses.point(point, day - ONE_DAY),
        later=addresses.point(point, day + ONE_DAY),
        picker=Picker("/point", day, {"id": point}),
        tables=[
            reserves.point_table(connection, point, periods),
            Table("periods", "Periods", headings, rows.__getitem__, empty, note, len(periods)),
        ],
    )
    providers = {each.provider for each in validations.values()} or {known.provider}
    page.above = [Link(name, addresses.day(day, name)) for name in sorted(filter(None, providers))]
    if not rows and day != latest:
        page.hints = [
            Link(f"Its latest results: {day_name(latest)}", addresses.point(point, latest))
        ]
    amounts = [unsigned_kwh(each) for each in validations.values()]
    if decided := [(declared, done) for declared, done in amounts if done is not None]:
        declared_kwh, delivered_kwh = (
            round(sum(column), 3) for column in zip(*decided, strict=True)
        )
        short_kwh = round(declared_kwh - delivered_kwh, 3)
        page.tiles = [
            Tile("Declared", cells.energy(declared_kwh).text, "in periods with a verdict"),
            Tile(
                "Delivered",
                cells.energy(delivered_kwh).text,
                percentage(delivered_kwh, declared_kwh),
            ),
            Tile("Short", cells.energy(short_kwh).text, style="bad" * bool(short_kwh)),
            Tile("Verdicts pending", f"{len(amounts) - len(decided):,}"),
        ]
    return page


def measured(energy: Energy | None) -> Row:
    if energy is None:
        return dict.fromkeys(MEASURED, cells.UNKNOWN)
    return {
        "check": cells.state(energy.check, "fair" * (energy.check == "incomplete")),
        "samples": cells.count(energy.samples),
        "telemetry_kwh": cells.energy(energy.telemetry_kwh),
        "meter_kwh": cells.energy(energy.meter_kwh),
    }
