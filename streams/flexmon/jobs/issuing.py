"""What an issue adds to a settlement: the checks before it, and the record that it keeps."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from flexmon import host
from flexmon.disk_table import DiskTable
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.jobs.corrections import Correction, issued_beside
from flexmon.jobs.month import WorkedOut
from flexmon.reports.settlement.manifest import (
    LEDGER,
    Changed,
    Corrected,
    InputRead,
    Issue,
    Issued,
    basis_file,
    digest_of,
    open_issued,
)
from flexmon.reports.terminal.console import counted, printable, say
from flexmon.rules.months import month_name, statements_due
from flexmon.settings import FileOptions
from flexmon.settlement.basis import basis_of
from flexmon.settlement.ledger import COLUMNS, ledger_of


def refuse_the_future(as_of_ms: int | None) -> None:
    """Or a month could be sealed while its data is still to come."""
    if as_of_ms is not None and as_of_ms > host.now_ms():
        raise CannotRun("--as-of is in the future, which only a draft allows")


def record_of(
    worked: WorkedOut,
    files: Sequence[FileArgument],
    named: Sequence[Issued],
    corrections: Sequence[Correction],
) -> Issue:
    own = month_name(worked.settlement.month), worked.plan, worked.settlement.inputs
    months = [own, *((each.month, each.plan, each.inputs) for each in corrections)]
    return Issue(
        issued_at=datetime.fromtimestamp(host.now_ms() / 1000, UTC),
        files_read=[
            InputRead(f.topic, f.path, dict(_set(f.options)), digest_of(f.place)) for f in files
        ],
        topics_read={month: msgspec.to_builtins(plan) for month, plan, _ in months if plan},
        input_counts={month: dict(sorted(inputs.items())) for month, _, inputs in months},
        corrects=[Corrected(each.manifest.month, each.seal, each.issue.carries) for each in named],
        carries=[each.month for each in corrections if len(each.rows)],
    )


def kept_for_corrections(
    worked: WorkedOut, lines: DiskTable, corrections: Sequence[Correction]
) -> dict[str, DiskTable]:
    month = month_name(worked.settlement.month)
    ledger = ledger_of(month, lines, worked.settlement.storage["storage_points"])
    for rows in (rows for each in corrections for rows in each.rows.parts(*COLUMNS)):
        ledger.add(rows)
    return {
        LEDGER: ledger,
        basis_file(month): basis_of(worked.settlement),
        **{basis_file(each.month): each.basis for each in corrections if len(each.rows)},
    }


def show_issued(directory: Path, month: int, now_ms: int) -> None:
    issued = open_issued(directory)
    say(
        f"Issued {counted(len(issued.issue.statements), 'statement')}, with the seal {issued.seal}",
        "bold",
    )
    if now_ms > statements_due(month).timestamp() * 1000:
        say(f"They were due by {statements_due(month):%Y-%m-%d}.", "yellow")
    for other in issued_beside([directory]):
        if other.manifest.month == issued.manifest.month and other.seal != issued.seal:
            say(printable(f"{other.path} is an issue of this month too. Send only one."), "yellow")


def verify_issues(directories: Sequence[Path]) -> bool:
    """Run `flexmon verify-issue`. Tells whether every folder is as it was issued."""
    are_intact = True
    for directory in directories:
        try:
            issued = open_issued(directory).verified()
        except Changed as how:
            say(printable(str(how)), "red")
            are_intact = False
        else:
            when = f"{issued.manifest.month} on {issued.issue.issued_at:%Y-%m-%d}"
            say(
                printable(f"{directory} is as it was issued for {when}; seal {issued.seal}"),
                "green",
            )
    return are_intact


def _set(options: FileOptions) -> Iterator[tuple[str, object]]:
    for each in msgspec.structs.fields(options):
        if (value := getattr(options, each.name)) != each.default:
            yield each.name, value
