"""Correcting issued months: which folders say what was paid, and what is due today."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from flexmon import host
from flexmon.audit.manifest import Plan
from flexmon.disk_table import DiskTable
from flexmon.errors import CannotRun
from flexmon.jobs.month import MonthInput, work_out
from flexmon.progress import Show
from flexmon.records.outputs.rejected import Reject
from flexmon.reports.settlement.kept import read_kept
from flexmon.reports.settlement.manifest import LEDGER, Issued, basis_file, issued_in, open_issued
from flexmon.rules.months import parse_month
from flexmon.settings import Money, Rules
from flexmon.settlement.basis import basis_of
from flexmon.settlement.causes import Causes
from flexmon.settlement.ledger import differences, ledger_of
from flexmon.settlement.lines import lines_of


class Correction(NamedTuple):
    """What one issued month differs by today, and the basis that it then stands on."""

    month: str
    rows: DiskTable
    basis: DiskTable
    plan: Plan | None
    inputs: Counter[str]


def named_issues(paths: Sequence[Path], month: str) -> list[Issued]:
    """Open the folders, and refuse a set of them from which a difference could be paid twice."""
    by_month: dict[str, Issued] = {}
    for path in paths:
        issued = open_issued(path).verified()
        if (own := issued.manifest.month) == month:
            raise CannotRun(f"--corrects: {path} is for {month} too; correct it in another month")
        if (first := by_month.setdefault(own, issued)).seal != issued.seal:
            raise CannotRun(f"--corrects: {first.path} and {path} are different issues of {own}")
    for issued in by_month.values():
        for earlier in issued.issue.corrects:
            named = by_month.get(earlier.month)
            if named and named.seal != earlier.seal:
                raise CannotRun(
                    f"--corrects: {issued.path} corrects another issue of {earlier.month} "
                    f"than {named.path}"
                )
            if not named and (carried := sorted(by_month.keys() & earlier.carries)):
                raise CannotRun(
                    f"--corrects: name the issue of {earlier.month} too, since it carries a "
                    f"correction of {carried[0]} that {issued.path} builds on"
                )
    return [issued for _, issued in sorted(by_month.items())]


def issued_beside(paths: Sequence[Path]) -> Iterator[Issued]:
    for parent in sorted({path.resolve().parent for path in paths}):
        with suppress(OSError):
            for path in issued_in(parent):
                with suppress(CannotRun):
                    yield open_issued(path)


def overlooked(named: Sequence[Issued], month: str, out: Path) -> Iterator[str]:
    """Name each folder nearby that has corrected one of these, and so should be among them."""
    seals, months = {each.seal for each in named}, {month, *(e.manifest.month for e in named)}
    for other in issued_beside([out, *(each.path for each in named)]):
        for earlier in other.issue.corrects if other.manifest.month not in months else ():
            if earlier.seal in seals and earlier.month in other.issue.carries:
                yield (
                    f"{other.path} already carries a correction of {earlier.month}; "
                    "name it in --corrects too, or that is paid twice"
                )


def correct(
    issued: Issued, named: Sequence[Issued], given: MonthInput, reject: Reject, show: Show
) -> Correction:
    """Work an issued month out again, under the settings that it was issued with."""
    month, settings = issued.manifest.month, issued.manifest.settings
    if given.topics and given.now_ms < round(issued.manifest.as_of.timestamp() * 1000):
        raise CannotRun(f"--as-of is before the input that {issued.path} was issued from")
    asked = msgspec.structs.asdict(msgspec.convert(settings, Rules))
    money = msgspec.convert(settings, Money)
    worked = work_out(parse_month(month), given, asked, money, reject, show, closes=True)
    host.release_memory()
    today = worked.settlement
    had = {kind for each in named for kind in each.issue.input_counts.get(month, ())}
    if lacking := sorted(had - today.inputs.keys()):
        raise CannotRun(
            f"--corrects: {month} was settled with {', '.join(lacking)}, and today's input has "
            "none for it; give all of that month's input, and not only what has changed"
        )
    worked.refuse_obstacles("corrected")

    file = basis_file(month)
    ledgers = (rows for each in named for rows in read_kept(each, LEDGER))
    paid = DiskTable(rows.filter(month=month) for rows in ledgers)
    due = ledger_of(month, lines_of(today.outcomes.entries), today.storage["storage_points"])
    latest = max((e for e in named if file in e.issue.sha256), key=lambda e: e.issue.issued_at)
    basis = basis_of(today)
    rows = differences(paid, due, Causes(read_kept(latest, file), basis.parts()))
    return Correction(month, rows, basis, worked.plan, today.inputs)
