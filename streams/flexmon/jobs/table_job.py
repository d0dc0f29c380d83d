"""The base of the jobs that turn a few tables into others."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
import polars as pl

from flexmon.formats.input_file import FileArgument
from flexmon.formats.read_summary import ReadSummary
from flexmon.jobs.destination import refuse_to_overwrite
from flexmon.records.outputs.rejected import Rejected
from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.terminal.console import Rejections, say


class TableJob:
    """One run of such a command: its files by flag, its notes, and the rows that it rejected."""

    def __init__(self, files: Mapping[str, list[FileArgument]], out: Path | None) -> None:
        self._files, self.out, self.notes = files, out, list[str]()
        self._rejections, self._rejected = Rejections(), list[Rejected]()

    @property
    def read_summaries(self) -> list[ReadSummary]:
        raise NotImplementedError

    def given(self, name: str) -> list[FileArgument]:
        return self._files[name]

    def note(self, count: int, what: str) -> None:
        if count:
            self.notes.append(f"{what}: {count:,}")

    def reject(self, rejected: list[Rejected]) -> None:
        self._rejections.show(rejected)
        self._rejected += rejected

    def write(self, tables: Mapping[str, pl.DataFrame], *pages: str) -> None:
        if (out := self.out) is None:
            return
        names = [*(f"{name}.csv" for name in tables), "rejected.jsonl", *pages]
        refuse_to_overwrite(self.read_summaries, out, names)
        out.mkdir(parents=True, exist_ok=True)
        for name, rows in tables.items():
            write_csv(rows.lazy(), out / f"{name}.csv")
        lines = (msgspec.json.encode(record) + b"\n" for record in self._rejected)
        (out / "rejected.jsonl").write_bytes(b"".join(lines))

    def conclude(self) -> bool:
        """Print the notes and the rejections. Tells whether every row could be used."""
        out = self.out
        say()
        for note in self.notes:
            say(note, "yellow")
        self._rejections.conclude(f"All are in {out / 'rejected.jsonl'}." if out else "")
        say(f"Results are in {out}" if out else "Add --out DIR to write the tables.")
        return not self._rejected
