"""The last few samples of each point that is off the grid, so that the next one needs no disk."""

import numpy as np

from flexmon.columns import Flags, Ints, ranges
from flexmon.engine.facts.slots import SlotValues
from flexmon.state.tables import Tables

_MOST_ROWS = 2_000_000
_NOT_HELD = 2**31
POINT_SHIFT = 32
"""A *cell* is a point's number, followed by a slot's number since the epoch."""
SLOT_OF_CELL = (1 << POINT_SHIFT) - 1


class RecentSamples:
    """A cache. For each point that it holds, it has every sample from some slot on."""

    _rows: SlotValues
    _from_slot: Ints

    def __init__(self, tables: Tables) -> None:
        tables.on_drop(self._forget_all)
        self._forget_all()

    def holds_from(self, points: Ints, slots: Ints) -> Flags:
        """Whether every sample of each point, from that slot on, is here."""
        self._make_room(points)
        return self._from_slot[points] <= slots

    def of(self, points: Ints) -> SlotValues:
        """The samples of these sorted points, keyed by cell."""
        return self._rows.take(self._places(points))

    def replace(self, points: Ints, from_slots: Ints, rows: SlotValues) -> None:
        """`rows` are all that these sorted points have from those slots on, keyed by cell."""
        if len(self._rows) + len(rows) > _MOST_ROWS:
            self._forget_all()
        self._make_room(points)
        self._from_slot[points] = from_slots
        is_kept = np.ones(len(self._rows), bool)
        is_kept[self._places(points)] = False
        self._rows = SlotValues.concat([self._rows.take(is_kept), rows]).in_order_of_key()

    def forget(self, points: Ints) -> None:
        self._make_room(points)
        self._from_slot[points] = _NOT_HELD

    def _places(self, points: Ints) -> Ints:
        starts, ends = (self._rows.key.searchsorted(p << POINT_SHIFT) for p in (points, points + 1))
        return ranges(starts, ends - starts)

    def _forget_all(self) -> None:
        self._rows = SlotValues.blank(np.empty(0, np.int64))
        self._from_slot = np.empty(0, np.int64)

    def _make_room(self, points: Ints) -> None:
        if (more := int(points.max(initial=-1)) + 1 - len(self._from_slot)) > 0:
            self._from_slot = np.append(self._from_slot, np.full(more, _NOT_HELD))
