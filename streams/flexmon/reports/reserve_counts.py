"""Counting reserve responses by point and outcome, for the terminal and the report."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.records.outputs.reserve_responses import OUTCOMES, ReserveResponseResult

_UNIT = ["point", "market"]
_COUNTS = [*OUTCOMES, "gain", "alarms"]
_SCHEMA = dict.fromkeys(_UNIT, pl.String) | dict.fromkeys(_COUNTS, pl.Int64)


class ReserveCounts:
    """The count of each outcome, by point and market."""

    def __init__(self) -> None:
        self.total: Counter[str] = Counter()
        self._counts, self._notes = DiskTable([pl.DataFrame(schema=_SCHEMA)]), Counter[str]()

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, results: Sequence[ReserveResponseResult]) -> None:
        if not results:
            return
        rows = []
        for each in results:
            outcomes = (each.outcome == outcome for outcome in OUTCOMES)
            flags = *outcomes, each.gain_finding is not None, each.is_alarming
            rows.append((each.metering_point, each.market, *map(int, flags)))
            self._notes.update(filter(None, (each.reason, each.gain_finding)))
        counts = pl.DataFrame(rows, _SCHEMA, orient="row").group_by(_UNIT).sum()
        self._counts.add(counts)
        self.total.update(counts.select(_COUNTS).sum().row(0, named=True))

    @property
    def periods(self) -> int:
        return sum(self.total[outcome] for outcome in OUTCOMES)

    @property
    def headings(self) -> dict[str, str]:
        """The columns that count anything."""
        names = [name for name in (*OUTCOMES, "gain") if self.total[name]]
        return {name: "wrong gain" if name == "gain" else name.replace("_", " ") for name in names}

    def worst_first(self, most: int) -> tuple[list[dict[str, Any]], int]:
        """The counts of the worst points and markets, and how many there are in all."""
        units = self._counts.many_sums(_UNIT, pl.sum(*_COUNTS))
        return units.sorted(-pl.col("alarms")).head(most).to_dicts(), len(units)

    @property
    def causes(self) -> str:
        return ", ".join(f"{note.replace('_', ' ')} {n:,}" for note, n in self._notes.most_common())
