"""The dirty periods: those that were written to since their results were last worked out."""

import numpy as np

from flexmon.columns import Ints, distinct


class DirtyPeriods:
    """The keys of dirty periods, until a driver drains them."""

    def __init__(self) -> None:
        self._now: list[Ints] = []
        self._can_wait: list[Ints] = []
        self._onwards: dict[int, int] = {}
        self.all_can_wait = False
        self.ordered_periods: set[int] = set()
        self.frequency_periods: set[int] = set()

    @property
    def urgent(self) -> bool:
        return bool(self._now)

    def add(self, now: Ints, can_wait: Ints | None = None) -> None:
        """Mark periods dirty. Those that `can_wait` are assessed at the next checkpoint."""
        if len(now):
            (self._can_wait if self.all_can_wait else self._now).append(now)
        if can_wait is not None and len(can_wait):
            self._can_wait.append(can_wait)

    def add_onwards(self, points: Ints, first_periods: Ints) -> None:
        """Mark every period of each point dirty, from its first period on."""
        for point, first in zip(points.tolist(), first_periods.tolist(), strict=True):
            self._onwards[point] = min(first, self._onwards.get(point, first))

    def drain_onwards(self) -> dict[int, int]:
        onwards, self._onwards = self._onwards, {}
        return onwards

    def drain_frequency(self) -> set[int]:
        periods, self.frequency_periods = self.frequency_periods, set()
        return periods

    def drain_urgent(self) -> Ints:
        keys, self._now = self._now, []
        return distinct(np.concatenate(keys)) if keys else np.empty(0, np.int64)

    def drain_all(self) -> Ints:
        self._now += self._can_wait
        self._can_wait = []
        return self.drain_urgent()
