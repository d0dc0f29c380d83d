"""`settle`: a month and its corrections, written as a draft or as an issue."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import polars as pl

from flexmon import __version__, host
from flexmon.audit.stated_rules import Asked
from flexmon.disk_table import DiskTable
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument, rereadable
from flexmon.formats.side_tables.accuracy_history import read_history
from flexmon.formats.side_tables.suspensions import read_suspensions
from flexmon.jobs import issuing
from flexmon.jobs.bearing import BearingRejections
from flexmon.jobs.corrections import Correction, correct, named_issues, overlooked
from flexmon.jobs.destination import refuse_to_overwrite
from flexmon.jobs.month import MonthInput, WorkedOut, work_out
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
    printable,
    progress,
    say,
    show_read_summaries,
)
from flexmon.reports.terminal.summary import show_replaced
from flexmon.rules.accuracy import Suspension
from flexmon.rules.months import month_name, parse_month, periods_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import described
from flexmon.settings import Money
from flexmon.settlement.changes import changes, read_earlier
from flexmon.settlement.ledger import as_lines, correction_tables
from flexmon.settlement.lines import lines_of, statements, with_more
from flexmon.settlement.month import Settlement
from flexmon.settlement.tables import as_tables, delivery_parts, long_tables, unsettled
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

    with ExitStack() as stack, closing(BearingRejections(months)) as bearing, progress() as show:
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
        host.release_memory()
        lines = lines_of(worked.settlement.outcomes.entries)
        tables, long = _tables(worked.settlement, lines, corrections, suspended)
        for name, before in earlier.items():
            if name in long:
                long[f"{name}_changes"] = DiskTable(changes(name, before, long[name].parts()))
            else:
                tables[f"{name}_changes"] = pl.concat(changes(name, before, [tables[name]]))

        show("Writing the statements", None)
        summaries = [*worked.read_summaries, *summaries]
        names = (f"{name}.csv" for name in (*tables, *long))
        refuse_to_overwrite(summaries, out, (DELIVERIES, *names))
        as_of = datetime.fromtimestamp(given.now_ms / 1000, UTC)
        contents = Contents(tables, long, delivery_parts(worked.settlement), bearing.lines)
        manifest = Manifest(DRAFT_FORMAT, __version__, month, as_of, worked.settings)
        if terms.issues:
            worked.refuse_obstacles("issued")
            manifest.format = ISSUE_FORMAT
            manifest.issue = issuing.record_of(
                worked, files + history + suspensions, named, corrections
            )
            kept = issuing.kept_for_corrections(worked, lines, corrections)
            write_issue(contents, manifest, kept, out)
        else:
            write_draft(contents, manifest, out)

    show_read_summaries(summaries)
    show_settlement(tables, long, unsettled(worked.settlement), month)
    _show_notes(worked, named, bearing.others, given.now_ms)
    bearing.rejections.conclude(f"All are in {out / 'rejected.jsonl'}.")
    if terms.issues:
        issuing.show_issued(out, terms.month, given.now_ms)
    say(f"The statements are in {out}; start at index.html")
    return not bearing.rejections.count


def _tables(
    settlement: Settlement,
    lines: DiskTable,
    corrections: Sequence[Correction],
    suspensions: Sequence[Suspension],
) -> tuple[Frames, dict[str, DiskTable]]:
    """The short tables and the long ones."""
    corrected = {}
    if corrections:
        rows = DiskTable(part for each in corrections for part in each.rows.parts())
        lines, corrected = with_more(lines, map(as_lines, rows.parts())), correction_tables(rows)
    tables = statements(lines) | as_tables(settlement, suspensions)
    return tables, long_tables(settlement, lines, suspensions) | corrected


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


def _earlier(path: Path | None, month: str) -> dict[str, DiskTable]:
    if path is None:
        return {}
    manifest = read_manifest(directory := path if path.is_dir() else path.parent)
    if manifest and manifest.month != month:
        raise CannotRun(f"--compare: {path} is for {manifest.month}, not for {month}")
    if is_issued(directory):
        open_issued(directory).verified()
    return read_earlier(path)
