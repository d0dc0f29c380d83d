"""The main job: every result of some input, as files, a summary and a report."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import msgspec

from flexmon import host
from flexmon.engine.events import Results
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.jobs.destination import refuse_to_overwrite
from flexmon.jobs.exports import Exports
from flexmon.jobs.feeds import Feed, FileFeed
from flexmon.progress import Show, unseen
from flexmon.records.outputs.rejected import REJECTED, Reject, Rejected
from flexmon.records.times import format_time
from flexmon.reports.files.result_files import ResultFiles, result_files
from flexmon.reports.html.report import REPORT, HtmlReport
from flexmon.reports.terminal.console import Rejections, progress, say, show_read_summaries
from flexmon.reports.terminal.summary import Summary
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import described
from flexmon.settings import Rules


class CurrentValues:
    """The writer of a recomputation's results to the files, the summary and the report."""

    def __init__(self, files: ResultFiles, report: Path | None) -> None:
        self._files, self._report = files, report
        self.summary = Summary()

    def write(
        self,
        recomputation: Recomputation,
        scope: Scope,
        rejected: int,
        show: Show,
        on_events: Callable[[Results, list[bytes]], None] = lambda results, events: None,
    ) -> None:
        page = HtmlReport()
        self.summary.replaced_declarations = recomputation.replaced_declarations
        if recomputation.files_begin:
            self.summary.files_begin = format_time(recomputation.files_begin * PERIOD_SECONDS)
        for found, share in recomputation.results(scope):
            for output, results in found.items():
                # Each key is worked out once here, so every revision is 1.
                events = results.events(range(len(results)), [1] * len(results))
                self._files.write(output.name, events)
                on_events(results, events)
            self.summary.add({output: results.values for output, results in found.items()})
            if self._report:
                page.add(found)
            show("Judging", share)
        self.summary.add_overlaps(recomputation.overlaps())
        if self._report:
            show("Writing the report", None)
            host.release_memory()
            page.write(self._report, recomputation, scope, rejected)


def run(
    feed: Feed,
    rules: Rules,
    out: Path | None,
    *,
    report: Path | None = None,
    on_rejected: Reject = lambda rejected: None,
    show: Show = unseen,
) -> Summary:
    """Write a file for each output into `out`."""
    with result_files(out) as files, closing(Recomputation(rules)) as recomputation:
        count = 0

        def reject(rejected: list[Rejected]) -> None:
            nonlocal count
            count += len(rejected)
            on_rejected(rejected)
            files.write(REJECTED.name, map(msgspec.json.encode, rejected))

        feed.into(recomputation, reject, show)
        values = CurrentValues(files, report)
        values.write(recomputation, Scope(feed.now_ms), count, show)
    return values.summary


def check_files(feed: FileFeed, rules: Rules, out: Path | None, exports: Exports) -> bool:
    """Run `flexmon check`. Tells whether all the input could be used."""
    refuse_to_overwrite(feed.read_summaries, out, exports.names)
    rejections, report = Rejections(), out / REPORT if out else None
    with progress() as show:
        summary = run(feed, rules, out, report=report, on_rejected=rejections.show, show=show)
    exports.write(feed.now_ms)

    show_read_summaries(feed.read_summaries)
    say()
    summary.show()
    say()
    say(f"Judged by {described(rules)}", "dim")
    rejections.conclude(f"All are in {out / 'rejected.jsonl'}." if out else "")
    exports.conclude()
    if out is None:
        say("Add --out DIR to write every result, with its evidence, and a report with plots.")
    else:
        more = "" if exports.formats else "; --format csv,parquet,xlsx adds tables"
        say(f"Results are in {out}{more}\nOpen {report} to see them.")
    return not rejections.count
