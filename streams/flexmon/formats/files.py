"""Reading a command's input files, each recognised by its content."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import msgspec

from flexmon.errors import CannotRun
from flexmon.formats.json_lines import read_json_lines
from flexmon.formats.lines import Lines, read_lines
from flexmon.formats.piece import Found, Piece
from flexmon.formats.record_table import read_records
from flexmon.formats.table import Header, find_header, read_cells
from flexmon.formats.telemetry_table import TelemetryTables
from flexmon.records.batch import Source
from flexmon.records.faults import shown
from flexmon.records.inputs import INPUTS, TELEMETRY
from flexmon.records.outputs import Rejected


@dataclass
class FileRead:
    """How one file was taken."""

    path: str
    topic: str
    form: str = "empty"
    rows: int = 0
    rejected: int = 0
    remarks: list[str] = field(default_factory=list)


class Files:
    def __init__(self, paths: Mapping[str, Sequence[str]], now_ms: int) -> None:
        """Every file's beginning is checked here, before any of them is used."""
        self._now_ms = now_ms
        self._telemetry = TelemetryTables(now_ms)
        self.bytes_read = 0
        self.on_progress: Callable[[], None] = lambda: None
        self.read = [FileRead(path, topic) for topic in INPUTS for path in paths.get(topic, ())]
        self._opened = [self._open(file) for file in self.read]

    def pieces(self, on_rejected: Callable[[list[Rejected]], None]) -> Iterator[Piece]:
        for file, (header, chunks) in zip(self.read, self._opened, strict=True):
            for found in self._read(file, header, chunks):
                if isinstance(found, Piece):
                    yield found
                elif found:
                    file.rejected += len(found)
                    on_rejected(sorted(found, key=lambda rejected: rejected.line or 0))
        yield from self._telemetry.flush()

    def _open(self, file: FileRead) -> tuple[Header | None, Iterator[Lines]]:
        chunks = read_lines(file.path, self._count_bytes)
        first = next(chunks, Lines(1, []))
        source = Source(file.topic, file=file.path)
        beginning = [line.strip() for line in first.lines[:1000] if line.strip()][:20]
        header = None
        if any(line.startswith(b"{") and line.endswith(b"}") for line in beginning):
            file.form = "JSON Lines"
        elif header := find_header(source, first):
            file.form = "CSV"
            if header.ignored:
                file.remarks.append(f"ignored columns: {', '.join(map(shown, header.ignored))}")
            if skipped := sum(bool(line.strip()) for line in first.lines[: header.line - 1]):
                file.remarks.append(f"lines skipped above the header: {skipped}")
        elif len(beginning) == 1 and beginning[0].startswith(b"{"):
            file.form = "JSON Lines"
        elif beginning:
            names = [f.name for f in msgspec.structs.fields(INPUTS[file.topic]) if f.required]
            raise CannotRun(
                f"{file.path}: neither JSON Lines, with one object on each line, "
                f"nor CSV with a header that names {', '.join(names)}"
            )
        return header, chain([first], chunks)

    def _read(
        self, file: FileRead, header: Header | None, chunks: Iterator[Lines]
    ) -> Iterator[Found]:
        source = Source(file.topic, file=file.path)
        if header and file.topic == TELEMETRY:
            for chunk in chunks:
                rows = read_cells(header, chunk)
                file.rows += len(rows)
                yield self._telemetry.add(source, rows, chunk)
            yield from self._telemetry.end_file()
            return
        yield from self._telemetry.flush()
        for chunk in chunks:
            if header:
                founds = read_records(source, read_cells(header, chunk), chunk, self._now_ms)
            else:
                founds = read_json_lines(source, chunk, self._now_ms)
            for found in founds:
                file.rows += len(found.decoded.points if isinstance(found, Piece) else found)
                yield found

    def _count_bytes(self, count: int) -> None:
        self.bytes_read += count
        self.on_progress()
