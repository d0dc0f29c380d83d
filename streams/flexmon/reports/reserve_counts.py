"""Counting reserve responses by point and outcome, for the terminal and the report."""

from collections import Counter
from collections.abc import Sequence

from flexmon.records.outputs.reserve_responses import OUTCOMES, ReserveResponseResult


class ReserveCounts:
    """The count of each outcome, by point and market."""

    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], Counter[str]] = {}
        self._notes: Counter[str] = Counter()

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, results: Sequence[ReserveResponseResult]) -> None:
        for result in results:
            counts = self._counts.setdefault((result.metering_point, result.market), Counter())
            counts[result.outcome] += 1
            counts["gain"] += result.gain_finding is not None
            counts["alarms"] += result.is_alarming
            self._notes.update(filter(None, (result.reason, result.gain_finding)))

    @property
    def total(self) -> Counter[str]:
        return sum(self._counts.values(), Counter[str]())

    @property
    def periods(self) -> int:
        total = self.total
        return sum(total[outcome] for outcome in OUTCOMES)

    @property
    def headings(self) -> dict[str, str]:
        """The columns that count anything."""
        total = self.total
        names = [name for name in (*OUTCOMES, "gain") if total[name]]
        return {name: "wrong gain" if name == "gain" else name.replace("_", " ") for name in names}

    @property
    def worst_first(self) -> list[tuple[tuple[str, str], Counter[str]]]:
        return sorted(self._counts.items(), key=lambda item: (-item[1]["alarms"], item[0]))

    @property
    def causes(self) -> str:
        return ", ".join(f"{note.replace('_', ' ')} {n:,}" for note, n in self._notes.most_common())
