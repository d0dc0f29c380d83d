"""A run's findings, by kind."""

from collections import Counter
from collections.abc import Sequence

from flexmon.records.finding import FINDING_KINDS
from flexmon.records.outputs.findings import FindingsResult
from flexmon.reports.terminal.console import console, say, table


class FindingsSummary:
    """The count of each kind of finding, with its first example."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, FindingsResult] = {}

    def add(self, results: Sequence[FindingsResult]) -> None:
        for result in results:
            for finding in result.findings:
                self._counts[finding.kind] += 1
                self._first.setdefault(finding.kind, result)

    def show(self) -> None:
        if not self._counts:
            return
        say("\nFindings, which change no verdict. `flexmon explain` tells more of each.", "bold")
        rows = table("finding", ">periods", "such as", "")
        for kind in FINDING_KINDS:
            if first := self._first.get(kind):
                count = f"{self._counts[kind]:,}"
                rows.add_row(
                    kind.replace("_", " "), count, first.metering_point, first.period_start
                )
        console().print(rows)
