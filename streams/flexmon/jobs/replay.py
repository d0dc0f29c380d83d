"""Carrying out a replay's plan, and saying what came of it."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import msgspec

from flexmon import __version__
from flexmon.audit.focus import Focus
from flexmon.audit.ledger import Difference, Ledger, in_words
from flexmon.audit.manifest import FORMAT, Manifest, Plan
from flexmon.audit.verification import Verification
from flexmon.engine.events import Results
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.engine.stage import Scope
from flexmon.jobs.check import CurrentValues
from flexmon.jobs.exports import Exports
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import Show
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.reports.files.result_files import result_files
from flexmon.reports.html.report import REPORT
from flexmon.reports.terminal.console import Rejections, counted, printable, progress, say
from flexmon.reports.terminal.summary import Summary
from flexmon.rules.rulebook import described

_SHOWN_DIFFERENCES = 50
_SHOWN_CHARACTERS = 300


class Outcome(NamedTuple):
    """Whether a replay differs from what was published or from its manifest, and rejected any."""

    differs: bool
    has_rejections: bool


def replay(
    open_feed: Callable[[Show], TopicFeed],
    directory: Path,
    exports: Exports,
    earlier: Manifest | None,
) -> Outcome:
    job = _ReplayJob(directory)
    with progress() as show:
        manifest = job.run(feed := open_feed(show), show)
    manifest.write(directory / "manifest.json")
    exports.write(feed.now_ms)
    job.conclude(manifest.plan)
    exports.conclude()
    reproduced = earlier is None or _reproduces(manifest, earlier)
    say(f"Results and manifest are in {directory}\nOpen {directory / REPORT} to see them.")
    return Outcome(not reproduced or bool(manifest.differences), job.rejections.count > 0)


class _ReplayJob:
    def __init__(self, directory: Path) -> None:
        self._directory, self._summary, self.rejections = directory, Summary(), Rejections()
        self._differences_path = directory / "differences.jsonl"
        self._records = self._difference_count = 0
        self._first_differences: list[Difference] = []
        self._verification: Verification | None = None

    def run(self, feed: TopicFeed, show: Show) -> Manifest:
        plan = feed.plan
        verifying, selection = plan.comparison is not None, plan.selection
        # To compare with the workers, hold back the periods that they hold back.
        scope = Scope(feed.now_ms, selection.periods, verifying, selection.points is None)
        # A verification trusts nothing that a worker wrote, and so not the index.
        is_narrow = selection.is_narrow and not verifying
        focus = Focus(selection.periods, REACH_PERIODS) if is_narrow else None
        with (
            result_files(self._directory) as files,
            closing(Ledger()) as ledger,
            ExitStack() as stack,
        ):

            def reject(rejected: list[Rejected]) -> None:
                self.rejections.show(rejected)
                ledger.add_rejected(rejected)

            def keep(results: Results, events: list[bytes]) -> None:
                if verifying and (output := results.output).verified:
                    ledger.add_recomputed(output.name, output.keys_of(results.values), events)

            recomputation, read, _ = stack.enter_context(feed.recomputed(focus, reject, show))
            self._records = read.records
            for record in ledger.rejected():
                files.write(REJECTED.name, [record])
            values = CurrentValues(files, self._directory / REPORT)
            values.write(recomputation, scope, self.rejections.count, show, keep)
            self._summary = values.summary

            self._differences_path.unlink(missing_ok=True)
            if plan.comparison:
                self._verification = verification = Verification(plan, plan.comparison, ledger)
                feed.ask(lambda c: verification.read(c, read, recomputation, feed.starts, show))
                self._write_differences(verification.differences(recomputation))
        differences = self._difference_count if verifying else None
        return Manifest(FORMAT, __version__, plan, files.digests, differences)

    def conclude(self, plan: Plan) -> None:
        say(
            f"{plan.prefix}.*: {counted(self._records, 'input record')}, as of {plan.clock}",
            "dim",
        )
        say(f"Judged by {described(plan.rules)}\n", "dim")
        if skews := [skew for own in plan.skews for skew in own]:
            offsets = counted(sum(skew.end - skew.start for skew in skews), "offset")
            say(f"A broker's clock was ahead; the workers' times stand for {offsets}.\n", "yellow")
        self._summary.show()
        say()
        self.rejections.conclude(f"All are in {self._directory / 'rejected.jsonl'}.")
        if not (verification := self._verification):
            return
        for difference in self._first_differences:
            say(_described(difference), "red")
        compared = counted(verification.recomputed, "recomputed value")
        if self._difference_count:
            found = counted(self._difference_count, "difference")
            say(
                f"Not verified: {found} in {compared}. All are in {self._differences_path}",
                "bold red",
            )
            if verification.outputs_shortened:
                say("Retention has shortened the output topics, which may explain missing events.")
        else:
            say(f"Verified: what was published equals all {compared}.", "bold green")
        if verification.moving:
            say(f"Not compared, since newer input or time bears on them: {verification.moving:,}")

    def _write_differences(self, differences: Iterable[Difference]) -> None:
        with self._differences_path.open("wb") as file:
            for difference in differences:
                file.write(msgspec.json.encode(difference) + b"\n")
                self._difference_count += 1
                if self._difference_count <= _SHOWN_DIFFERENCES:
                    self._first_differences.append(difference)


def _reproduces(manifest: Manifest, earlier: Manifest) -> bool:
    unlike = [
        name for name, digest in earlier.sha256.items() if manifest.sha256.get(name) != digest
    ]
    if unlike:
        say(
            f"Not reproduced: {', '.join(unlike)}; the manifest is from flexmon {earlier.flexmon}.",
            "red",
        )
    else:
        say("Reproduced: every digest equals the manifest's.", "green")
    return not unlike


def _described(difference: Difference) -> str:
    """A difference as one line. Published text may be forged, so control characters are escaped."""
    what = {
        "missing": "not published",
        "unexpected": "published, but the input gives no such result",
        "different": in_words(difference.fields),
    }[difference.kind]
    where = f" (partition {difference.partition}, offset {difference.offset})" * (
        difference.offset is not None
    )
    text = f"{difference.topic} {difference.key}{where}: {what}"
    text = text[:_SHOWN_CHARACTERS] + "..." * (len(text) > _SHOWN_CHARACTERS)
    return printable(text)
