"""Cells for the kinds of value that tables have. Unknown is never 0, on the page or in a file."""

from datetime import datetime

from flexmon.records.outputs.findings import Findings
from flexmon.records.outputs.validations import Validation
from flexmon.reports.html import amounts
from flexmon.reports.html.local_times import clock_time, in_estonian_time
from flexmon.reports.html.wording import energies
from flexmon.server.console import addresses
from flexmon.server.console.calendar import day_of, period_name, start_of
from flexmon.server.console.page import Cell, Row

NOTHING = Cell("\N{EN DASH}", None, style="quiet")
UNKNOWN = Cell(amounts.UNKNOWN, None, style="quiet")
MARKETS = {
    "fcr": "FCR",
    "afrr": "aFRR",
    "mfrr": "mFRR",
    "day_ahead": "day-ahead",
    "intraday": "intraday",
}
_REASONS = {"telemetry_inconsistent": "failed the 3% check"}


def energy(kwh: float | None) -> Cell:
    return UNKNOWN if kwh is None else Cell(amounts.energy(kwh), kwh)


def regulation(net_kwh: float | None) -> Cell:
    return UNKNOWN if net_kwh is None else Cell(amounts.regulation(net_kwh), net_kwh)


def power(kw: float | None) -> Cell:
    return UNKNOWN if kw is None else Cell(amounts.power(kw), kw)


def at_least(known_wh: int, unknown_wh: int) -> Cell:
    """A sum of which some terms may be unknown."""
    if unknown_wh <= 0:
        return energy(known_wh / 1000)
    if not known_wh:
        return UNKNOWN
    return Cell(f"≥\N{NO-BREAK SPACE}{amounts.energy(known_wh / 1000)}", known_wh / 1000)


def alarming(cell: Cell) -> Cell:
    """A cell that stands out unless it is 0 or unknown."""
    return cell._replace(style="bad strong") if cell.value else cell


def count(number: int, link: str = "") -> Cell:
    return Cell(f"{number:,}", number, link if number else "", "" if number else "quiet")


def text(words: str | None) -> Cell:
    """A sentence of flexmon's own, which may quote users' text."""
    return Cell(in_estonian_time(words), in_estonian_time(words), style="id") if words else NOTHING


def name(given: str | None, link: str = "") -> Cell:
    return Cell(given, given, link, "id") if given else Cell("not named", None, style="quiet")


def point(given: str, period: int) -> Cell:
    return name(given, addresses.point(given, day_of(period)))


def time(moment: datetime, pattern: str = "%Y-%m-%d %H:%M:%S") -> Cell:
    return Cell(clock_time(moment, pattern), moment.isoformat(), style="whole")


def period(number: int, link: str = "", *, with_day: bool = False) -> Cell:
    day = f"{day_of(number)} " * with_day
    return Cell(day + period_name(number), start_of(number).isoformat(), link, "whole")


def market(given: str, direction: str) -> Cell:
    shown = f"{amounts.ARROWS[direction]}\N{NO-BREAK SPACE}{MARKETS[given]}"
    return Cell(shown, f"{given} {direction}", style="whole")


def state(word: str, tone: str = "", link: str = "", note: str = "") -> Cell:
    return Cell(word.replace("_", " "), word, link, f"state {tone or word}", note)


def verdict(validation: Validation, link: str = "") -> Cell:
    reason = validation.reason and _REASONS.get(validation.reason, validation.reason)
    finality = "final" if validation.final else "provisional"
    notes = [(reason or "").replace("_", " "), finality * (validation.verdict != "pending")]
    return state(validation.verdict, link=link, note=", ".join(filter(None, notes)))


def findings(event: Findings | None) -> Cell:
    kinds = ", ".join(dict.fromkeys(each.kind for each in event.findings)) if event else ""
    return Cell(kinds.replace("_", " "), kinds) if kinds else NOTHING


def judged(validation: Validation | None, link: str = "") -> Row:
    """The cells of a verdict, as every table of validations has them."""
    if validation is None:
        return dict.fromkeys(JUDGED, NOTHING)
    words = energies(validation)
    delivered = regulation(validation.delivered_kwh)._replace(text=words["delivered"])
    return {
        "verdict": verdict(validation, link),
        "reason": Cell("", validation.reason),
        "final": Cell("", validation.final),
        "declared_kwh": Cell(words["declared"], validation.declared_kwh),
        "delivered_kwh": delivered,
    }


JUDGED = {
    "verdict": "Verdict",
    "reason": "",
    "final": "",
    "declared_kwh": "Declared",
    "delivered_kwh": "Delivered",
}
