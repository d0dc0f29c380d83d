"""All the input first, and then the current value of every key, in bounded memory."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from flexmon.engine.changes import Changes
from flexmon.engine.engine import Engine
from flexmon.engine.keys import PAGE_BITS, hour_of, key_of, period_of, point_of
from flexmon.engine.results import Results, results
from flexmon.engine.store import Store
from flexmon.records.columns import distinct, texts
from flexmon.records.outputs import Rejected
from flexmon.records.rows import Decoded
from flexmon.rules.arrays import Flags, Ints
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.settings import Rules

ALL_PERIODS = range(2**31)
_PERIODS_AT_ONCE = 20_000
_PAGES_AT_ONCE = 32


class Recomputation:
    """Nothing is dropped here, but records are refused just as a worker refuses them."""

    def __init__(self, rules: Rules) -> None:
        self._store = Store()
        self._engine = Engine(self._store, rules)

    def take(self, decoded: Decoded, changes: Changes | None = None) -> list[Rejected]:
        rejected = self._engine.take(decoded, changes or Changes())
        self._bound_memory()
        return rejected

    def results(
        self, now_ms: int, periods: range = ALL_PERIODS, *, wait_for_stragglers: bool
    ) -> Iterator[tuple[dict[str, Results], float]]:
        """In order of period and then point, whatever the input's order; with the share done."""
        engine = self._engine
        engine.save()
        rank = np.argsort(np.argsort(texts(engine.points.names)))
        hours = range(periods.start // PERIODS_PER_HOUR, (periods.stop - 1) // PERIODS_PER_HOUR + 1)
        all_pages, done = [page for page in engine.totals.saved_pages() if _hour(page) in hours], 0
        for pages in _whole_hours(all_pages):
            done += len(pages)
            keys = engine.totals.keys_of(pages)
            keys = keys[(period_of(keys) >= periods.start) & (period_of(keys) < periods.stop)]
            keys = keys[np.lexsort((rank[point_of(keys)], period_of(keys)))]
            for start in range(0, len(keys), _PERIODS_AT_ONCE):
                some = keys[start : start + _PERIODS_AT_ONCE]
                assessment = engine.assess(some, now_ms, wait_for_stragglers=wait_for_stragglers)
                yield results(assessment, engine.points), done / len(all_pages)
            self._bound_memory()

    def may_have_changed(
        self, periods: list[tuple[str, int]], written: Ints, now_ms: int, later_ms: int
    ) -> Flags:
        """For each point and period: whether the `written` keys, or a later time, bear on it."""
        points = self._engine.points.number([point for point, _ in periods])
        keys = key_of(points, np.array([period for _, period in periods], np.int64))
        unique = distinct(keys)
        by_time = self._engine.assess(unique, now_ms).changes_after_ms < later_ms
        changed = np.concatenate([unique[by_time], self._engine.affected(written)])
        self._bound_memory()
        return np.isin(keys, changed)

    def _bound_memory(self) -> None:
        if self._engine.is_full:
            self._engine.save()

    def close(self) -> None:
        self._store.close()


def _hour(page: int) -> int:
    return hour_of(page << PAGE_BITS)


def _whole_hours(all_pages: list[int]) -> Iterator[list[int]]:
    pages: list[int] = []
    for _, hour in groupby(all_pages, _hour):
        pages += hour
        if len(pages) >= _PAGES_AT_ONCE:
            yield pages
            pages = []
    if pages:
        yield pages
