"""The periods that were written to, and whose results have not been worked out since."""

import numpy as np

from flexmon.records.columns import distinct
from flexmon.rules.arrays import Ints


class Changes:
    def __init__(self) -> None:
        self._now: list[Ints] = []
        self._filling: list[Ints] = []

    @property
    def urgent(self) -> bool:
        return bool(self._now)

    def add(self, now: Ints, filling: Ints | None = None) -> None:
        """`filling` periods gained samples and are still incomplete, so their results can wait."""
        if len(now):
            self._now.append(now)
        if filling is not None and len(filling):
            self._filling.append(filling)

    def take_urgent(self) -> Ints:
        keys, self._now = self._now, []
        return distinct(np.concatenate(keys)) if keys else np.empty(0, np.int64)

    def take_all(self) -> Ints:
        self._now += self._filling
        self._filling = []
        return self.take_urgent()
