"""Every sample's value, kept so that a correction can take the old one out of the sum.

Most samples are written once and never read. So they are only appended, and a checkpoint
costs as much as the new input, however much is stored.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import msgspec
import numpy as np

from flexmon.columns import (
    Flags,
    Ints,
    Smalls,
    distinct,
    matches,
    ranges,
    run_ends,
    run_lengths,
    run_starts,
    runs,
)
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOTS_PER_PERIOD
from flexmon.rules.samples import HOLD_MS, SLOT_MS
from flexmon.state.blocks import Keyed
from flexmon.state.keys import hour_of, period_of, point_of
from flexmon.state.tables import Tables

SLOT_BITS = 7
SLOT_MASK = (1 << SLOT_BITS) - 1
FILLS_A_GAP = 2
"""The stamp of a value that counts only where no other sample makes its slot known."""
_SEGMENT_SAMPLES = 200_000
_UNSAVED_SAMPLES = 1_000_000
_REPEATS = 2
_SERIAL, _MOST_INSTANTS = "slot-serial", "most-instants"


@dataclass
class SlotValues(Keyed):
    """Samples as they were sent. The key is a period's key, followed by the slot's number."""

    watts: Smalls
    stamp: Ints
    is_instant: Flags
    """Otherwise it is the value of its whole slot, and replaces all that came before it there."""
    offset_ms: Smalls

    def in_order_of_key(self) -> Self:
        """Rows of one key keep their order."""
        if (self.key[1:] >= self.key[:-1]).all():
            return self
        return self.take(np.argsort(self.key, kind="stable"))

    def standing(self, slots: Ints, true_slots: Ints | None = None) -> tuple[Ints, Ints]:
        """The times and the watts of the `standing_rows`, less the values that fill no gap.

        If the time line has joins, `true_slots` tells which of its places are neighbours.
        """
        rows = self.standing_rows(slots)
        if (fills := self.stamp[rows] == FILLS_A_GAP).any():
            places = slots[rows] if true_slots is None else true_slots[slots[rows]]
            covers_next = self.offset_ms[rows] + HOLD_MS >= 2 * SLOT_MS
            rows = rows[~(fills & np.append(False, covers_next[:-1] & (np.diff(places) == 1)))]
        return slots[rows] * SLOT_MS + self.offset_ms[rows], self.watts[rows].astype(np.int64)

    def standing_rows(self, slots: Ints) -> Ints:
        """The samples that nothing has replaced, in order of time.

        The rows are in the order in which they were read. `slots` places each on one time line.
        """
        times_ms = slots * SLOT_MS + self.offset_ms
        order = np.argsort(times_ms, kind="stable")
        if _may_collide(times_ms[order], slots[order], self.is_instant[order]):
            order = np.lexsort((self.stamp, slots))
            if (gives_way := self.stamp[order] == FILLS_A_GAP).any():
                order = order[~(gives_way & np.isin(slots[order], slots[self.stamp > FILLS_A_GAP]))]
            ends = run_ends(slots[order])
            places = np.arange(len(order))
            last_whole = np.maximum.accumulate(np.where(self.is_instant[order], -1, places))[ends]
            order = order[places >= np.repeat(last_whole, np.diff(ends, prepend=-1))]
            order = order[np.argsort(times_ms[order], kind="stable")]
            order = order[run_ends(times_ms[order])]
        return order


def _may_collide(times_ms: Ints, slots: Ints, is_instant: Flags) -> bool:
    shares_slot = (slots[1:] == slots[:-1]) & ~(is_instant[1:] & is_instant[:-1])
    return bool((shares_slot | (times_ms[1:] == times_ms[:-1])).any())


class Slots:
    """The slot values, in segments that are only appended.

    A segment's name gives its hour, its age, and the ranges of slots and points in it.
    """

    def __init__(self, tables: Tables, due_ms: Callable[[Ints], Ints]) -> None:
        """Open the segments. `due_ms` tells when each of some periods may lose its slots."""
        self._store = store = tables.store
        self._due_ms = due_ms
        self._unsaved: list[SlotValues] = []
        self._thinned: dict[str, SlotValues] = {}
        """They wait for `save`, since a checkpoint under way would commit them with itself."""
        self._serial: int = msgspec.json.decode(store.get(_SERIAL) or b"0")
        self.most_instants: int = msgspec.json.decode(store.get(_MOST_INSTANTS) or b"0")
        """No period has ever had more samples at their instants."""
        self._saved_instants = self.most_instants
        self._segment = lru_cache(maxsize=4)(self._read)
        tables.on_drop(self._segment.cache_clear)
        self._unsaved_samples = 0
        tables.on_save(self.save, is_full=lambda: self._unsaved_samples > _UNSAVED_SAMPLES)

    def append(self, values: SlotValues) -> None:
        """Add samples that are in order of key."""
        if len(values):
            self._unsaved.append(values)
            self._unsaved_samples += len(values)

    def of_slots(self, keys: Ints) -> SlotValues:
        """Every sample of these sorted slots, in the order in which they were read."""
        parts, read = [SlotValues.blank(keys[:0])], {}
        for hour in runs(hour_of(keys >> SLOT_BITS)):
            for name in list(self._names(keys[hour])):
                read[name] = matches((segment := self._segment(name)).key, keys[hour])
                parts.append(segment.take(read[name]))
        parts += [values.take(matches(values.key, keys)) for values in self._unsaved if len(keys)]
        found = SlotValues.concat(parts)
        if np.count_nonzero(~found.is_instant) > _REPEATS * len(keys):
            is_standing = np.zeros(len(found), bool)
            is_standing[found.standing_rows(keys.searchsorted(found.key))] = True
            self._drop_replaced(read, is_standing)
        return found

    def note_instants(self, in_one_period: int) -> None:
        self.most_instants = max(self.most_instants, in_one_period)

    def of_periods(self, keys: Ints) -> SlotValues:
        """Every sample of these sorted periods, in the order in which they were read."""
        parts = [SlotValues.blank(keys[:0])]
        for segment in self._oldest_first(keys) if len(keys) else ():
            starts = run_starts(segment.key >> SLOT_BITS)
            periods = segment.key[starts] >> SLOT_BITS
            wanted = keys[np.minimum(keys.searchsorted(periods), len(keys) - 1)] == periods
            parts.append(
                segment.take(ranges(starts[wanted], run_lengths(starts, len(segment))[wanted]))
            )
        return SlotValues.concat(parts)

    def save(self) -> None:
        while self._thinned:
            self._rewrite(*self._thinned.popitem())
        self._unsaved_samples = 0
        if not self._unsaved:
            return
        by_hour: defaultdict[str, list[SlotValues]] = defaultdict(list)
        for values in self._unsaved:
            for hour in runs(hour_of(values.key >> SLOT_BITS)):
                by_hour[_folder(values.key[hour])].append(values.take(hour))
        self._unsaved = []
        for folder, parts in by_hour.items():
            values = SlotValues.concat(parts)
            for start in range(0, len(values), _SEGMENT_SAMPLES):
                segment = values.take(slice(start, start + _SEGMENT_SAMPLES))
                self._serial += 1
                place = "/".join(map(str, _extent(segment.key)))
                self._write(f"{folder}/{self._serial:012d}/{place}", segment)
        self._store.put(_SERIAL, msgspec.json.encode(self._serial))
        if self.most_instants > self._saved_instants:
            self._store.put(_MOST_INSTANTS, msgspec.json.encode(self.most_instants))
            self._saved_instants = self.most_instants

    def expire(self, now_ms: int, most: int) -> bool:
        """Drop the samples of periods that are due, from a few segments. Tells if any were due."""
        names = self._store.due("slots", now_ms, most)
        for name in names:
            segment = self._read(name)
            periods, period = np.unique(segment.key >> SLOT_BITS, return_inverse=True)
            due = self._due_ms(periods)[period]
            self._rewrite(name, segment.take(due >= now_ms))
        return bool(names)

    def _drop_replaced(self, read: dict[str, Ints], is_standing: Flags) -> None:
        """Thin out the segments that are mostly replaced, or each repeat would read all others.

        `read` has the rows that were read from each segment. `is_standing` runs through them all.
        """
        start = 0
        for name, rows in read.items():
            replaced, start = rows[~is_standing[start : start + len(rows)]], start + len(rows)
            if len(replaced) and 2 * len(replaced) >= len(segment := self._segment(name)):
                self._thinned[name] = segment.take(np.delete(np.arange(len(segment)), replaced))
                self._unsaved_samples += len(self._thinned[name])
                self._segment.cache_clear()

    def _rewrite(self, name: str, segment: SlotValues) -> None:
        self._segment.cache_clear()
        self._thinned.pop(name, None)
        if len(segment):
            self._write(name, segment)
        else:
            self._store.delete(name)

    def _write(self, name: str, segment: SlotValues) -> None:
        due_ms = self._due_ms(distinct(segment.key >> SLOT_BITS))
        self._store.put(name, segment.to_block(), int(due_ms.min()))

    def _oldest_first(self, periods: Ints) -> Iterator[SlotValues]:
        for hour in runs(hour_of(periods)):
            edges = (periods[hour, None] << SLOT_BITS) + [0, SLOTS_PER_PERIOD - 1]
            for name in list(self._names(edges.ravel())):
                yield SlotValues.from_blocks([self._store.get(name) or b""])
        yield from self._unsaved

    def _names(self, keys: Ints) -> Iterator[str]:
        """The segments that may hold any of these slots, which are of one hour."""
        first_slot, last_slot, first_point, last_point = _extent(keys)
        for name in self._store.names(_folder(keys)):
            slot_from, slot_to, point_from, point_to = map(int, name.split("/")[3:])
            slots_overlap = slot_from <= last_slot and first_slot <= slot_to
            if slots_overlap and point_from <= last_point and first_point <= point_to:
                yield name

    def _read(self, name: str) -> SlotValues:
        """Read a segment and sort it. Reads are rare, so the writer does not sort."""
        if name in self._thinned:
            return self._thinned[name]
        return SlotValues.from_blocks([self._store.get(name) or b""]).in_order_of_key()


def _folder(keys: Ints) -> str:
    return f"slots/{hour_of(int(keys[0]) >> SLOT_BITS):07d}"


def _extent(keys: Ints) -> tuple[int, int, int, int]:
    """The first and last slot of the hour, and the first and last point."""
    starts = run_starts(keys >> SLOT_BITS)
    firsts, lasts = np.minimum.reduceat(keys, starts), np.maximum.reduceat(keys, starts)
    periods = firsts >> SLOT_BITS
    before = period_of(periods) % PERIODS_PER_HOUR * SLOTS_PER_PERIOD
    points = point_of(periods)
    first, last = (before + (firsts & SLOT_MASK)).min(), (before + (lasts & SLOT_MASK)).max()
    return int(first), int(last), int(points.min()), int(points.max())
