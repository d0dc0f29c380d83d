"""Some periods in full: their results, their findings and their samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flexmon.columns import Floats, Ints
from flexmon.engine.events import ResultsByOutput
from flexmon.engine.facts.totals import Totals
from flexmon.engine.reserves.comparison import Trace
from flexmon.records.contract import Output


@dataclass(frozen=True)
class Inspection:
    """The evidence that explains some periods. The results also cover the period before each."""

    keys: Ints
    watts: Floats
    """For each key: the period before, its own, and the one after, each with 90 slots."""
    totals: Totals
    """For each key, two rows: the period before, and its own."""
    results: ResultsByOutput
    traces: dict[int, Trace]
    """The band and the response of each key that is committed to a reserve."""

    def result(self, output: Output, key: int) -> Any:
        row = self._rows[output].get(key)
        return None if row is None else self.results[output].values[row]

    def event(self, output: Output, key: int) -> bytes | None:
        row = self._rows[output].get(key)
        return None if row is None else self.results[output].events([row], [1])[0]

    @cached_property
    def _rows(self) -> dict[Output, dict[int, int]]:
        return {
            output: {key: row for row, key in enumerate(each.keys.tolist())}
            for output, each in self.results.items()
        }
