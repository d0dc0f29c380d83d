"""One step of an explanation, and how its numbers are written."""

from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from rich.padding import Padding
from rich.text import Text

from flexmon.reports.terminal.console import console, printable, say


class Step(NamedTuple):
    """One step of an explanation: its title, its lines of working, and the rule behind it."""

    title: str
    lines: list[str]
    rule: str


def show_steps(steps: list[Step]) -> None:
    for number, step in enumerate(steps, 1):
        say(f"\n{number}. {step.title}", "bold")
        show_indented(step.lines)
        show_indented([step.rule] * bool(step.rule), "dim")


def show_indented(lines: list[str], style: str = "") -> None:
    for line in lines:
        if console().is_terminal:
            text = Text(printable(line).lstrip(" "), style)
            indent = 3 + len(line) - len(line.lstrip(" "))
            console().print(Padding(text, (0, 0, 0, indent), expand=False))
        else:
            say(f"   {printable(line)}")


def number(energy_kwh: float | None) -> str:
    return f"{energy_kwh or 0:,.3f}"


def term(energy_kwh: float | None) -> str:
    """A number as it is written after a plus or a minus: in brackets if it is negative."""
    return f"({number(energy_kwh)})" if (energy_kwh or 0) < 0 else number(energy_kwh)


def moment(time: str, zone: tzinfo) -> str:
    """A result's time, such as a deadline, as it is written in a zone."""
    if zone is UTC:
        return time
    return f"{datetime.fromisoformat(time).astimezone(zone):%Y-%m-%d %H:%M}"
