"""The terminal: results on standard output, progress and faults on standard error."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table

from flexmon.progress import Show
from flexmon.records.batch import place_in_file
from flexmon.records.outputs.rejected import Rejected

_LINE_EVERY_SECONDS = 5
_SHOWN_REJECTIONS = 20


def console(*, stderr: bool = False) -> Console:
    """A console that never takes users' text for markup, and cuts nothing when writing a file."""
    found = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not found.is_terminal:
        found.width = 240
    return found


def say(text: str = "", style: str | None = None, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(text, style=style, soft_wrap=True)


def table(*headers: str) -> Table:
    """Make an empty table. A header that starts with `>` is aligned to the right."""
    columns = (
        Column(
            header.lstrip(">"), justify="right" if header[:1] == ">" else "left", overflow="fold"
        )
        for header in headers
    )
    return Table(*columns, box=None, header_style="dim", padding=(0, 0, 0, 2))


def printable(text: str) -> str:
    """Users' text, with its control characters shown as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress() -> Iterator[Show]:
    """Show progress: a bar on a terminal, and elsewhere a line now and then."""
    errors = console(stderr=True)
    if errors.is_terminal:
        text = TextColumn("{task.description}", markup=False)
        columns = (text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        with Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=1)
            yield lambda doing, share: bar.update(
                task, description=doing, completed=min(share or 0, 0.999)
            )
        return
    last = time.monotonic()

    def now_and_then(doing: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last > _LINE_EVERY_SECONDS:
            last = time.monotonic()
            say(doing if share is None else f"{doing}: {share:.0%}", stderr=True)

    yield now_and_then


class Rejections:
    """Names the first rejected inputs as they are met, and counts them all."""

    def __init__(self) -> None:
        self.count = 0

    def show(self, rejected: list[Rejected]) -> None:
        for record in rejected[: max(_SHOWN_REJECTIONS - self.count, 0)]:
            if record.file is None:
                place = f"{record.topic}, partition {record.partition}, offset {record.offset}"
            else:
                place = place_in_file(record.file, record.within, record.line)
            names = dict.fromkeys(
                filter(None, (record.metering_point, record.provider, record.key))
            )
            whose = f" (from {', '.join(names)})" if names and record.file is None else ""
            say(printable(f"{place}: {record.reason}{whose}"), "red", stderr=True)
        self.count += len(rejected)

    def conclude(self, where_all_are: str) -> None:
        if self.count:
            shown = (
                f"; the first {_SHOWN_REJECTIONS} are named above"
                if self.count > _SHOWN_REJECTIONS
                else ""
            )
            say(f"{counted(self.count, 'input')} rejected{shown}. {where_all_are}", "red")


class HowRead(Protocol):
    """What the terminal needs of a read summary: its warnings, and its text."""

    warnings: dict[str, None]


def show_read_summaries(read_summaries: Iterable[HowRead]) -> None:
    for summary in read_summaries:
        say(str(summary))
        for warning in summary.warnings:
            say(f"  Note: {warning}", "yellow")
