"""The sweep through the stored periods of points whose agreements have changed."""

import msgspec
import numpy as np
from msgspec import Struct

from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.totals import Totals
from flexmon.state.keys import first_page_of, pages_points, point_of
from flexmon.state.store import Store

_BLOCK = "revisits"
_PAGES_LISTED, _PAGES_AT_ONCE = 20_000, 64


class _Pass(Struct):
    points: set[int]
    next_page: int


class AgreementSweep:
    """A sweep over the periods that changed agreements may affect, a few pages per checkpoint.

    One pass is under way at a time. Whatever changes meanwhile shares the next.
    """

    def __init__(self, store: Store, facts: Facts) -> None:
        self._store, self._facts = store, facts
        self.is_under_way = bool(self._passes())

    def next(self, onwards: dict[int, int], now_ms: int) -> Totals:
        """Return the totals of the next few pages.

        `onwards` adds points to the sweep, each with the first period to look at.
        """
        if not (onwards or self.is_under_way):
            return Totals.blank(np.empty(0, np.int64))
        passes = self._passes()
        if onwards:
            new = _Pass(set(onwards), first_page_of(min(onwards.values())))
            if len(passes) > 1:
                waiting = passes.pop()
                new = _Pass(new.points | waiting.points, min(new.next_page, waiting.next_page))
            passes.append(new)
        points, totals = passes[0].points, self._facts.totals
        keys = totals.keys_of(self._next_pages(passes))
        self._store.put(_BLOCK, msgspec.json.encode(passes))
        self.is_under_way = bool(passes)
        rows = totals.get(keys[np.isin(point_of(keys), list(points))])
        retention = self._facts.retention
        is_live = retention.last_hours(rows) >= retention.oldest_live_hour(now_ms)
        return rows.take(is_live & (rows.written_hour > 0))

    def _passes(self) -> list[_Pass]:
        return msgspec.json.decode(self._store.get(_BLOCK) or b"[]", type=list[_Pass])

    def _next_pages(self, passes: list[_Pass]) -> list[int]:
        current = passes[0]
        self._facts.totals.save()
        listed = self._facts.totals.saved_pages_from(current.next_page, _PAGES_LISTED)
        groups = {point >> 8 for point in current.points}
        pages = [page for page in listed if pages_points(page) in groups][:_PAGES_AT_ONCE]
        if len(pages) == _PAGES_AT_ONCE:
            current.next_page = pages[-1] + 1
        elif len(listed) == _PAGES_LISTED:
            current.next_page = listed[-1] + 1
        else:
            passes.pop(0)
        return pages
