"""A partition's indexer, which notes the periods of what a worker reads and publishes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from flexmon.columns import Ints, run_lengths, run_starts
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.retention import HOUR_MS
from flexmon.engine.indexing.coalescing import bounded, coalesced
from flexmon.records.contract import INDEX
from flexmon.records.decoded import Decoded
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.inputs.telemetry import Samples
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs import BY_POINT_AND_PERIOD
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import periods_named
from flexmon.records.rows import ALL_PERIODS
from flexmon.records.times import parse_period
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.head import Head
from flexmon.state.log_index import (
    OFF_GRID,
    OLDER,
    RECENT,
    Covered,
    Entries,
    Index,
    Listing,
    Reading,
)
from flexmon.state.store import Store

MOST_RECENT = 128
"""With more entries than this, the recent record is moved into the older one."""
_OLDER_BLOCK, _RECENT_BLOCK = "index/older", "index/recent"
_TIME_BYTES = len("2026-01-15T10:15:00Z")


class Indexer:
    """Builds the index, keeps it in the state, and gives it to each checkpoint to publish."""

    def __init__(self, store: Store, head: Head, facts: Facts, partition: int) -> None:
        self._store, self._head, self._facts, self._partition = store, head, facts, partition
        self._recent = self._load(_RECENT_BLOCK)
        self._in_hand: list[Entries] = []
        """The entries of the fetch in hand, which have no times of arrival yet."""
        self._new = defaultdict[str, list[Entries]](list)
        self._older_at: int | None = None
        self._off_grid_points = facts.last_samples.off_grid_points

    def note_records(self, decoded: Decoded, *, is_foreign: bool) -> None:
        """Call this once the records have been merged or forwarded."""
        rows = decoded.rows
        if len(rows) and not decoded.input.is_lasting:
            firsts, lasts, *periods = _by_hour(rows.period)
            offsets = decoded.batch.positions
            starts, ends = offsets[rows.record[firsts]], offsets[rows.record[lasts]] + 1
            is_foreign |= not decoded.input.is_about_points
            self._in_hand.append(_entries(starts, ends, *periods, is_foreign=is_foreign))
            if isinstance(rows, Samples) and self._may_leave_grid(rows, is_foreign):
                marks = np.array([[OFF_GRID.start], [OFF_GRID.stop]])
                self._in_hand.append(_entries(starts[:1], ends[-1:], *marks, is_foreign=is_foreign))

    def _may_leave_grid(self, samples: Samples, is_foreign: bool) -> bool:
        before = self._off_grid_points
        self._off_grid_points = self._facts.last_samples.off_grid_points
        return self._off_grid_points > before or (is_foreign and bool(samples.offset_ms.any()))

    def note_unreadable(self, rejected: Sequence[Rejected]) -> None:
        """One that names no period counts for all of them."""
        if rejected:
            offsets = np.array([each.offset for each in rejected], np.int64)
            named = [periods_named(each) or ALL_PERIODS for each in rejected]
            periods = np.array([(each.start, each.stop) for each in named], np.int64).T
            self._in_hand.append(_entries(offsets, offsets + 1, *periods, is_foreign=True))

    def note_read(self, read: Fetched, since_ms: int) -> None:
        """All these records have been noted. `since_ms` is the latest arrival before them."""
        found, self._in_hand = self._in_hand, []
        if INPUT_TOPICS[read.topic].is_lasting:
            return
        arrivals_ms, new = read.arrivals_ms, self._new[read.topic]
        latest_ms = np.maximum.accumulate(np.maximum(arrivals_ms, since_ms))
        earliest_ms = np.minimum.accumulate(arrivals_ms[::-1])[::-1]
        for entries in found:
            firsts = read.offsets.searchsorted(entries.key)
            entries.since_ms, entries.first_hour = latest_ms[firsts], earliest_ms[firsts] // HOUR_MS
            entries.last_hour = latest_ms[read.offsets.searchsorted(entries.end) - 1] // HOUR_MS
            new.append(entries)
        covered = Covered(read.start, read.end, int(latest_ms.max(initial=since_ms)))
        self._recent[read.topic].cover(covered)

    def note_delivered(self, group: Outgoing, offset: int, begins_transaction: bool) -> None:
        """These records now lie one after another, from `offset` on."""
        if group.topic == INDEX and OLDER in group.keys:
            self._older_at = offset + group.keys.index(OLDER)
        if group.topic not in BY_POINT_AND_PERIOD or group.partition != self._partition:
            return
        times = [(key or b"")[-_TIME_BYTES:] for key in group.keys]
        known = {time: parse_period(time.decode()) for time in set(times)}
        firsts, lasts, *periods = _by_hour(np.fromiter(map(known.__getitem__, times), np.int64))
        entries = _entries(offset + firsts, offset + lasts + 1, *periods, is_foreign=False)
        self._new[group.topic].append(entries)
        # One offset between two transactions is the marker that ended the first. More than one
        # means that someone else has written, and then a reader must look.
        listing = self._recent[group.topic]
        is_marker = begins_transaction and any(c.end == offset - 1 for c in listing.covered[-1:])
        listing.cover(Covered(offset - is_marker, offset + len(times), 0))

    def checkpoint(self) -> list[Outgoing]:
        """Save the index, and give the records that publish it."""
        if not self._new and self._older_at is not None:
            return []
        for topic, new in self._new.items():
            listing = self._recent[topic]
            listing.entries = coalesced(Entries.concat([listing.entries, *new]))
        self._new.clear()
        records = {}
        size = sum(len(own.entries) + len(own.covered) for own in self._recent.values())
        # A new owner publishes both, since it cannot know what the topic still holds.
        if size > MOST_RECENT or self._older_at is None:
            self._older_at = None
            records[OLDER] = self._save(_OLDER_BLOCK, self._move_to_older())
        records[RECENT] = self._save(_RECENT_BLOCK, self._recent)
        return [Outgoing(INDEX, self._partition, list(records), list(records.values()))]

    def _move_to_older(self) -> dict[str, Listing]:
        older = self._load(_OLDER_BLOCK)
        for topic, listing in self._recent.items():
            older[topic].extend(listing)
            older[topic].entries = bounded(older[topic].entries)
            self._recent[topic] = Listing([c._replace(start=c.end) for c in listing.covered[-1:]])
        return older

    def _load(self, block: str) -> defaultdict[str, Listing]:
        index = Index.decode(self._store.get(block) or b"")
        return defaultdict(Listing, index.listings if index else {})

    def _save(self, block: str, listings: dict[str, Listing]) -> bytes:
        reading = Reading(self._head.editions, self._facts.rulebooks.edition)
        value = Index(reading, self._facts.room.is_full, listings, self._older_at).encode()
        self._store.put(block, value)
        return value


def _by_hour(periods: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """For each run of rows in one hour: its first and last row, its first period, and its stop."""
    firsts = run_starts(periods // PERIODS_PER_HOUR)
    lasts = firsts + run_lengths(firsts, len(periods)) - 1
    lowest, highest = np.minimum.reduceat(periods, firsts), np.maximum.reduceat(periods, firsts)
    return firsts, lasts, lowest, highest + 1


def _entries(starts: Ints, ends: Ints, *periods: Ints, is_foreign: bool) -> Entries:
    entries = Entries.blank(starts)
    entries.end, (entries.first, entries.stop) = ends, periods
    entries.is_foreign[:] = is_foreign
    return entries
