"""The file flags that several commands share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from flexmon.errors import CannotRun
from flexmon.formats.files import Files
from flexmon.formats.piece import Piece
from flexmon.progress import Show
from flexmon.records.inputs import ACTIVATIONS, METER_READINGS, TELEMETRY
from flexmon.records.outputs import Rejected
from flexmon.reports.terminal import counted, say

_FLAGS = {
    TELEMETRY: ("--telemetry", "power readings"),
    METER_READINGS: ("--meter", "the official meter's 15-minute energy"),
    ACTIVATIONS: ("--activations", "the provider's declarations"),
}


def add_file_flags(parser: ArgumentParser) -> None:
    section = parser.add_argument_group("Input files, as CSV or JSON Lines; repeat a flag for more")
    for topic, (flag, text) in _FLAGS.items():
        section.add_argument(
            flag, dest=topic, action="extend", nargs="+", default=[], metavar="FILE", help=text
        )


def open_files(flags: Namespace, now_ms: int) -> Files:
    paths = {topic: getattr(flags, topic) for topic in _FLAGS}
    if not any(paths.values()):
        raise CannotRun(
            f"no input: give at least one of {', '.join(f for f, _ in _FLAGS.values())}"
        )
    return Files(paths, now_ms)


def pieces(
    files: Files,
    on_rejected: Callable[[list[Rejected]], None],
    show: Show,
) -> Iterator[Piece]:
    size = sum(Path(file.path).stat().st_size for file in files.read)
    records = 0
    files.on_progress = lambda: show("Reading", files.bytes_read / size if size else None)
    for piece in files.pieces(on_rejected):
        yield piece
        records += len(piece.decoded.points)
        show(f"Taking in records ({records:,} so far)", files.bytes_read / size if size else None)


def show_files(files: Files) -> None:
    for file in files.read:
        rejected = [f"{file.rejected:,} rejected"] if file.rejected else []
        facts = [
            f"{file.topic}, {file.form}, {counted(file.rows, 'row')}",
            *rejected,
            *file.remarks,
        ]
        say(f"{file.path}: {'; '.join(facts)}", "dim")
