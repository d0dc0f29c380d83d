"""How far each point's telemetry has come, to tell when it falls silent."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags, Ints, Smalls
from flexmon.detectors.stream_faults import is_silent
from flexmon.engine.facts.totals import Totals
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.state.blocks import Keyed
from flexmon.state.keys import key_of, period_of, point_of
from flexmon.state.tables import Tables

_BLOCK = "heard"
_SILENCES_AT_ONCE = 10_000


@dataclass
class LastSampleRows(Keyed):
    """The stored form of `LastSamples`: a row for each point, keyed by the point's number."""

    awaited_slot: Smalls
    """The slot after the point's last sample; 0 if it has had none."""
    reported_slot: Smalls
    """`awaited_slot` as of when the point was last reported silent; 0 if it is not silent."""

    sampled_slot: Smalls
    """The one after the last that a sample fell in. A hold may have covered one more."""
    is_off_grid: Flags
    """It has sent a sample that is not at the start of a slot, under rulebook 2."""


class LastSamples:
    """The slot of each point's latest sample, and which silences have been reported."""

    def __init__(self, tables: Tables) -> None:
        block = tables.store.get(_BLOCK)
        tables.on_save(self._save)
        self._store, self._is_dirty = tables.store, False
        self._rows = (
            LastSampleRows.from_blocks([block]) if block else LastSampleRows.blank(np.arange(0))
        )

    def note(self, sampled: Totals) -> None:
        points = point_of(sampled.key)
        self._make_room(points)
        slots = period_of(sampled.key) * SLOTS_PER_PERIOD + sampled.slots_reached
        np.maximum.at(self._rows.awaited_slot, points, slots.astype(np.int32))
        self._is_dirty = True

    def note_sampled(self, points: Ints, slots: Ints) -> None:
        """Samples have fallen in these slots, which count from the epoch."""
        self._make_room(points)
        np.maximum.at(self._rows.sampled_slot, points, (slots + 1).astype(np.int32))
        self._is_dirty = True

    def note_off_grid(self, points: Ints) -> None:
        self._make_room(points)
        self._rows.is_off_grid[points] = True

    @property
    def off_grid_points(self) -> int:
        return int(np.count_nonzero(self._rows.is_off_grid))

    def of(self, points: Ints) -> LastSampleRows:
        self._make_room(points)
        return self._rows.take(points)

    def silent_from(self, points: Ints, now_ms: int) -> Ints:
        """The first slot of each point's silence, or 0."""
        self._make_room(points)
        awaited = self._rows.awaited_slot[points].astype(np.int64)
        return awaited * is_silent(awaited, now_ms)

    def silent_keys(self, now_ms: int) -> Ints:
        """The periods in which the present silences began."""
        return _keys(self._rows.key, self.silent_from(self._rows.key, now_ms))

    def drain_changed(self, now_ms: int) -> Ints:
        """The periods in which a silence has begun or ended since the last call.

        When very many points fall silent together, later calls give the rest.
        """
        rows, slots = self._rows, self.silent_from(self._rows.key, now_ms)
        points = np.flatnonzero(slots != rows.reported_slot)[:_SILENCES_AT_ONCE]
        earlier = rows.reported_slot[points].astype(np.int64)
        rows.reported_slot[points] = slots[points]
        self._is_dirty |= len(points) > 0
        return np.concatenate([_keys(points, earlier), _keys(points, slots[points])])

    def _save(self) -> None:
        if self._is_dirty:
            self._store.put(_BLOCK, self._rows.to_block())
            self._is_dirty = False

    def _make_room(self, points: Ints) -> None:
        if (needed := int(points.max(initial=-1)) + 1) > len(self._rows):
            more = LastSampleRows.blank(np.arange(len(self._rows), needed))
            self._rows = LastSampleRows.concat([self._rows, more])


def _keys(points: Ints, slots: Ints) -> Ints:
    return key_of(points, slots // SLOTS_PER_PERIOD)[slots > 0]
