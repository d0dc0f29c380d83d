"""The folder that `settle` writes. It takes an earlier draft's place only once it is whole."""

import os
import shutil
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

import polars as pl

from flexmon.errors import CannotRun
from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.files.workbook import write_workbook
from flexmon.reports.settlement.deliveries import write_deliveries
from flexmon.reports.settlement.kept import write_kept
from flexmon.reports.settlement.manifest import (
    MANIFEST,
    Manifest,
    files_in,
    read_manifest,
    refuse_if_issued,
    write_manifest,
)
from flexmon.reports.settlement.parties import parties_of
from flexmon.reports.settlement.statements import write_index, write_statements
from flexmon.reports.settlement.sums import LongTables, Tables

_PARTIAL = ".partial-"
_SHEETS = (
    *("statement", "baseline_accuracy", "storage", "operator", "findings", "open_items"),
    *("standing", "storage_totals", "statement_changes", "corrections"),
)


class Contents(NamedTuple):
    """What a folder's files are written from."""

    tables: Tables
    long: LongTables
    deliveries: Iterable[pl.DataFrame]
    rejected: IO[bytes]


def write_draft(contents: Contents, manifest: Manifest, directory: Path) -> None:
    with _scratch(directory, _PARTIAL) as draft:
        _write(contents, manifest, draft)
        _remove_draft(directory)
        (directory / "statements").mkdir(exist_ok=True)
        for file in (*manifest.files, MANIFEST):
            (draft / file).replace(directory / file)


def write_issue(contents: Contents, manifest: Manifest, kept: LongTables, directory: Path) -> None:
    """The folder appears by one rename. `kept` are for later corrections, by their files' names."""
    directory = directory.resolve()
    with _scratch(directory.parent, prefix := f".{directory.name}{_PARTIAL}") as draft:
        for file, rows in kept.items():
            write_kept(rows, draft / file)
        _write(contents, manifest, draft)
        for path in (*draft.rglob("*"), draft):
            _sync(path)
        refuse_to_issue_into(directory)
        _remove_draft(directory)
        _remove_leftovers(directory, _PARTIAL)
        for emptied in (directory / "statements", directory):
            with suppress(FileNotFoundError):
                emptied.rmdir()
        draft.rename(directory)  # This fails if another run has issued meanwhile.
        _sync(directory.parent)
    _remove_leftovers(directory.parent, prefix)


def refuse_to_issue_into(directory: Path) -> None:
    refuse_if_issued(directory)
    if directory.resolve() == Path.cwd() or directory.is_file():
        raise CannotRun(f"--out: an issue needs a folder of its own, and cannot be {directory}")
    draft = read_manifest(directory)
    ours = {MANIFEST, "statements", *draft.files} if draft else {"statements"}
    for path in (*directory.glob("*"), *directory.glob("statements/*")):
        if (name := path.relative_to(directory).as_posix()) not in ours and _PARTIAL not in name:
            raise CannotRun(f"--out: {directory} holds {name}; an issue needs a folder of its own")


@contextmanager
def _scratch(parent: Path, prefix: str) -> Iterator[Path]:
    parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=parent, prefix=prefix) as name:
        # A temporary directory is private. One inside it gets the usual permissions.
        (draft := Path(name) / "draft").mkdir()
        yield draft


def _write(contents: Contents, manifest: Manifest, draft: Path) -> None:
    tables, long, deliveries, rejected = contents
    every = {name: some[name].lazy() for some in (tables, long) for name in some}
    for table, rows in every.items():
        write_csv(rows, draft / f"{table}.csv")
    rejected.seek(0)
    with (draft / "rejected.jsonl").open("wb") as file:
        shutil.copyfileobj(rejected, file)
    sheets = {name: every[name] for name in _SHEETS if name in every}
    (draft / "statements").mkdir()
    parties = parties_of(tables, long)
    # The workbook keeps Python busy, while the deliveries keep polars busy.
    with ThreadPoolExecutor(1) as thread:
        workbook = thread.submit(write_workbook, sheets, draft / "settlement.xlsx")
        verdicts = write_deliveries(deliveries, draft, parties)
    workbook.result()
    statements = write_statements(parties, verdicts, draft, manifest)
    write_index(tables, long, statements, draft, manifest)
    if manifest.issue:
        manifest.issue.statements = statements
    write_manifest(manifest, draft)


def _remove_draft(directory: Path) -> None:
    """A statement from an earlier run must not pass for one of this."""
    refuse_if_issued(directory)
    if earlier := read_manifest(directory):
        for file in (*(set(earlier.files) & set(files_in(directory))), MANIFEST):
            (directory / file).unlink()


def _remove_leftovers(directory: Path, prefix: str) -> None:
    for path in directory.glob(f"{escape(prefix)}*"):
        shutil.rmtree(path, ignore_errors=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
