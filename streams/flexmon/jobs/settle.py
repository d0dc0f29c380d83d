"""`settle`: a month and its corrections, written as a draft or as an issue."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import msgspec
import polars as pl

from flexmon import __version__
from flexmon.audit.stated_rules import Asked
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument, rereadable
from flexmon.formats.side_tables.accuracy_history import read_history
from flexmon.formats.side_tables.suspensions import read_suspensions
from flexmon.jobs import issuing
from flexmon.jobs.corrections import Correction, correct, named_issues, overlooked
from flexmon.jobs.destination import refuse_to_overwrite
from flexmon.jobs.month import MonthInput, WorkedOut, work_out
from flexmon.records.outputs.rejected import Rejected
from flexmon.reports.settlement.deliveries import DELIVERIES
from flexmon.reports.settlement.files import (
    Contents,
    refuse_to_issue_into,
    write_draft,
    write_issue,
)
from flexmon.reports.settlement.manifest import (
    DRAFT_FORMAT,
    ISSUE_FORMAT,
    Issued,
    Manifest,
    is_issued,
    open_issued,
    read_manifest,
)
from flexmon.reports.settlement.summary import show_settlement
from flexmon.reports.terminal.console import (
    Rejections,
    printable,
    progress,
    say,
    show_read_summaries,
)
from flexmon.reports.terminal.summary import show_replaced
from flexmon.rules.months import month_name, parse_month, periods_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import described
from flexmon.settings import Money
from flexmon.settlement.bearing import bears_on
from flexmon.settlement.changes import changes, read_earlier
from flexmon.settlement.ledger import as_lines, correction_tables
from flexmon.settlement.lines import lines_of, statements
from flexmon.settlement.tables import as_tables, delivery_parts, unsettled
from flexmon.settlement.units import Frames


@dataclass(frozen=True)
class MonthToSettle:
    """The month, and all that its statements depend on besides the input."""

    month: int
    asked: Asked
    money: Money
    history: Sequence[FileArgument]
    suspensions: Sequence[FileArgument]
    compare: Path | None
    corrects: Sequence[Path]
    issues: bool


class _Bearing:
    """The rejected records that can bear on the months, each once however often it is read."""

    def __init__(self, months: Sequence[int], lines: IO[bytes]) -> None:
        self._months, self.rejections = months, Rejections()
        self.lines = lines
        """A temporary file, since a writer can cause any number."""
        self.others = 0
        self._listed = set[int]()

    def reject(self, records: list[Rejected]) -> None:
        bearing = [each for each in records if any(bears_on(each, m) for m in self._months)]
        self.others += len(records) - len(bearing)
        for each in bearing:
            if hash(line := msgspec.json.encode(each) + b"\n") not in self._listed:
                self.rejections.show([each])
                self.lines.write(line)

    def begin_again(self) -> None:
        self.lines.seek(0)
        self._listed, self.others = set(map(hash, self.lines)), 0


def settle_month(terms: MonthToSettle, given: MonthInput, out: Path) -> bool:
    """Settle a month and write its statements. Tells whether all the input could be used."""
    month = month_name(terms.month)
    earlier, named = _earlier(terms.compare, month), named_issues(terms.corrects, month)
    if terms.issues:
        issuing.refuse_the_future(given.as_of_ms)
        refuse_to_issue_into(out)
    for warning in overlooked(named, month, out):
        if terms.issues:
            raise CannotRun(warning)
        say(printable(warning), "yellow", stderr=True)
    months = [terms.month, *(parse_month(each.manifest.month) for each in named)]

    with ExitStack() as stack, TemporaryFile() as rejected, progress() as show:
        bearing = _Bearing(months, rejected)
        files, history, suspensions = (
            [replace(f, copy=stack.enter_context(rereadable(f.place))) for f in some]
            for some in (given.files, terms.history, terms.suspensions)
        )
        given = replace(given, files=files, history=read_history(str(f.place) for f in history))
        suspended, summaries = read_suspensions(suspensions)
        corrections = []
        for issued in named:
            corrections.append(correct(issued, named, given, bearing.reject, show))
            bearing.begin_again()
        worked = work_out(
            terms.month, given, terms.asked, terms.money, bearing.reject, show, closes=terms.issues
        )
        lines = lines_of(worked.settlement.all_outcomes)
        tables = _with_corrections(lines, corrections) | as_tables(worked.settlement, suspended)
        tables |= changes(earlier, tables)

        show("Writing the statements", None)
        summaries = [*worked.read_summaries, *summaries]
        refuse_to_overwrite(summaries, out, (DELIVERIES, *(f"{table}.csv" for table in tables)))
        as_of = datetime.fromtimestamp(given.now_ms / 1000, UTC)
        contents = Contents(tables, delivery_parts(worked.settlement), rejected)
        manifest = Manifest(DRAFT_FORMAT, __version__, month, as_of, worked.settings)
        if terms.issues:
            worked.refuse_obstacles("issued")
            manifest.format = ISSUE_FORMAT
            manifest.issue = issuing.record_of(
                worked, files + history + suspensions, named, corrections
            )
            kept = issuing.kept_for_corrections(worked, tables, lines, corrections)
            write_issue(contents, manifest, kept, out)
        else:
            write_draft(contents, manifest, out)

    show_read_summaries(summaries)
    show_settlement(tables, unsettled(worked.settlement), month)
    _show_notes(worked, named, bearing.others, given.now_ms)
    bearing.rejections.conclude(f"All are in {out / 'rejected.jsonl'}.")
    if terms.issues:
        issuing.show_issued(out, terms.month, given.now_ms)
    say(f"The statements are in {out}; start at index.html")
    return not bearing.rejections.count


def _with_corrections(lines: pl.DataFrame, corrections: Sequence[Correction]) -> Frames:
    if not corrections:
        return statements(lines)
    rows = pl.concat(each.rows for each in corrections)
    return statements(pl.concat([lines, as_lines(rows)], how="diagonal")) | correction_tables(rows)


def _show_notes(worked: WorkedOut, named: Sequence[Issued], others: int, now_ms: int) -> None:
    say()
    say(f"Judged by {described(worked.rules)}", "dim")
    settings = msgspec.json.decode(msgspec.json.encode(worked.settings))
    for issued in named:
        if own := [
            name for name, value in issued.manifest.settings.items() if settings.get(name) != value
        ]:
            say(
                f"{issued.manifest.month} keeps its own {', '.join(own)}, as it was issued.",
                "yellow",
            )
    show_replaced(worked.replaced_declarations)
    if others and worked.is_whole:  # A count of only those that were read would mislead.
        say(f"Rejected inputs that are about other months, and are left aside: {others:,}")
    if count := worked.orders_replaced_without_id:
        say(
            f"Orders without an id that replaced another of their pool: {count:,}. "
            "Give ids to add them up.",
            "yellow",
        )
    if now_ms < periods_of(worked.settlement.month).stop * PERIOD_SECONDS * 1000:
        say("The month is not over, so these are its figures so far.", "yellow")


def _earlier(path: Path | None, month: str) -> Frames:
    if path is None:
        return {}
    manifest = read_manifest(directory := path if path.is_dir() else path.parent)
    if manifest and manifest.month != month:
        raise CannotRun(f"--compare: {path} is for {manifest.month}, not for {month}")
    if is_issued(directory):
        open_issued(directory).verified()
    return read_earlier(path)
