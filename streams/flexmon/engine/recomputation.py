"""All the input first, and then the current value of every key, in bounded memory."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from flexmon.engine.changes import Changes
from flexmon.engine.engine import Engine
from flexmon.engine.keys import PAGE_BITS, hour_of, period_of, point_of
from flexmon.engine.results import Results, results
from flexmon.engine.store import Store
from flexmon.records.outputs import Rejected
from flexmon.records.rows import Decoded
from flexmon.rules.arrays import Ints
from flexmon.settings import Rules

_PERIODS_AT_ONCE = 20_000
_PAGES_AT_ONCE = 32


class Recomputation:
    """Nothing is dropped here, but records are refused just as a worker refuses them."""

    def __init__(self, rules: Rules) -> None:
        self._store = Store()
        self._engine = Engine(self._store, rules)

    @property
    def points(self) -> list[str]:
        return self._engine.points.names

    def take(self, decoded: Decoded, changes: Changes | None = None) -> list[Rejected]:
        rejected = self._engine.take(decoded, changes or Changes())
        if self._engine.is_full:
            self._engine.save()
        return rejected

    def results(
        self, now_ms: int, *, wait_for_stragglers: bool
    ) -> Iterator[tuple[dict[str, Results], float]]:
        """In order of period and then point, whatever the input's order; with the share done."""
        self._engine.save()
        rank = np.argsort(np.argsort(np.array(self.points, object)))
        all_pages, done = self._engine.totals.saved_pages(), 0
        for pages in _whole_hours(all_pages):
            done += len(pages)
            keys = self._engine.totals.keys_of(pages)
            keys = keys[np.lexsort((rank[point_of(keys)], period_of(keys)))]
            for found in self.results_of(keys, now_ms, wait_for_stragglers=wait_for_stragglers):
                yield found, done / len(all_pages)

    def results_of(
        self, keys: Ints, now_ms: int, *, wait_for_stragglers: bool
    ) -> Iterator[dict[str, Results]]:
        for start in range(0, len(keys), _PERIODS_AT_ONCE):
            some = keys[start : start + _PERIODS_AT_ONCE]
            assessment = self._engine.assess(some, now_ms, wait_for_stragglers=wait_for_stragglers)
            yield results(assessment, self._engine.points)
            if self._engine.is_full:
                self._engine.save()

    def close(self) -> None:
        self._store.close()


def _whole_hours(all_pages: list[int]) -> Iterator[list[int]]:
    pages: list[int] = []
    for _, hour in groupby(all_pages, lambda page: hour_of(page << PAGE_BITS)):
        pages += hour
        if len(pages) >= _PAGES_AT_ONCE:
            yield pages
            pages = []
    if pages:
        yield pages
