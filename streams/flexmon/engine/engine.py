"""The one engine behind every command."""

import numpy as np

from flexmon.engine import merge
from flexmon.engine.admission import Writes, refusals
from flexmon.engine.assess import Assessment, Periods, Validations
from flexmon.engine.changes import Changes
from flexmon.engine.keys import hour_of, shifted
from flexmon.engine.merge import StoredDeclarations
from flexmon.engine.pages import PagedTable
from flexmon.engine.points import Points
from flexmon.engine.retention import DROPPED, HOUR_MS, Retention
from flexmon.engine.slots import Slots
from flexmon.engine.store import NEVER, Store
from flexmon.engine.totals import Totals
from flexmon.records.columns import distinct, runs
from flexmon.records.outputs import Rejected
from flexmon.records.rows import Declarations, Decoded, Readings, Samples
from flexmon.rules.arrays import Ints
from flexmon.rules.energy import is_complete
from flexmon.settings import Rules

_UNSAVED_SAMPLES = 1_000_000
_UNSAVED_ROWS = 200_000
# Expiry is spread over checkpoints, so that it never holds up the input.
_EXPIRED_PAGES_AT_ONCE = 128
_EXPIRED_SEGMENTS_AT_ONCE = 16


class Engine:
    def __init__(self, store: Store, rules: Rules) -> None:
        self.rules = rules
        self.points = Points(store)
        self._retention = Retention(store, rules)
        self.totals = PagedTable(store, "totals", Totals, self._retention.totals_due_ms)
        self._declarations = PagedTable(store, "declarations", StoredDeclarations)
        self._slots = Slots(store)

    def take(self, decoded: Decoded, changes: Changes) -> list[Rejected]:
        """Add the records to what is known. Returns those that may not be used."""
        rejected = []
        for hour in runs(decoded.batch.arrivals_ms // HOUR_MS):
            rejected += self._take_hour(decoded.only(np.arange(hour.start, hour.stop)), changes)
        return rejected

    def affected(self, keys: Ints) -> Ints:
        """The periods whose results depend on these: themselves, and a declared next one."""
        following = self.totals.get(shifted(keys, 1))
        return distinct(np.concatenate([keys, following.key[following.was_declared]]))

    def assess(self, keys: Ints, now_ms: int, *, wait_for_stragglers: bool = True) -> Assessment:
        def measure(totals: Totals) -> Periods:
            return Periods(totals, self.rules, now_ms if wait_for_stragglers else NEVER)

        totals = self.totals.get(keys)
        periods = measure(totals)
        reported = ~periods.filling & ((periods.samples > 0) | periods.has_reading)
        declared = np.flatnonzero(totals.was_declared)
        previous = self.totals.get(shifted(keys[declared], -1))
        declared = declared[kept := previous.written_hour != DROPPED]
        validations = Validations(
            measure(previous.take(kept)),
            measure(totals.take(declared)),
            self._declarations.get_all(keys[declared]),
            now_ms,
        )
        changes_after_ms = periods.changes_after_ms
        changes_after_ms[declared] = validations.changes_after_ms
        return Assessment(keys, changes_after_ms, measure(totals.take(reported)), validations)

    def expire(self, now_ms: int) -> Ints:
        """Drop some of what has expired. No record that arrived before now may be unread."""
        if self._slots.expire(now_ms, _EXPIRED_SEGMENTS_AT_ONCE, self._slots_due_ms):
            self._retention.note_slots_dropped(now_ms)
        keys = self.totals.due(now_ms, _EXPIRED_PAGES_AT_ONCE)
        if len(keys):
            remembered = Totals.blank(keys)
            remembered.written_hour[:] = DROPPED
            self.totals.put(remembered)
            self._declarations.replace(keys)
        return keys

    @property
    def is_full(self) -> bool:
        """Whether so much is in memory that `save` should come before more input."""
        rows = max(self.totals.rows_in_memory, self._declarations.rows_in_memory)
        return self._slots.unsaved_samples > _UNSAVED_SAMPLES or rows > _UNSAVED_ROWS

    def save(self) -> None:
        self._slots.save(self._slots_due_ms)
        self.points.save()
        self.totals.save()
        self._declarations.save()

    def _slots_due_ms(self, keys: Ints) -> Ints:
        return self._retention.slots_due_ms(self.totals.get(keys))

    def _take_hour(self, decoded: Decoded, changes: Changes) -> list[Rejected]:
        """Records that arrived within one hour, during which nothing expires."""
        if not len(decoded.rows):
            return []
        hour = int(decoded.batch.arrivals_ms[0]) // HOUR_MS
        writes = Writes(decoded, self.points)
        faults = refusals(writes, hour, self.totals, self._retention, self.rules)
        if faults:
            writes = Writes(decoded.without(faults), self.points)
        if len(writes.keys):
            self._write(writes, hour, changes)
        return decoded.batch.reject(faults)

    def _write(self, writes: Writes, hour: int, changes: Changes) -> None:
        totals = self.totals.get(distinct(writes.keys))
        # A period that lies ahead is kept from its own time on.
        kept_from = np.maximum(hour_of(totals.key), hour).astype(np.int32)
        rows, keys, stamps = writes.rows, writes.row_keys, writes.row_stamps
        can_wait = np.zeros(len(totals), bool)
        match rows:
            case Samples():
                totals.forget_samples(self._retention.slots_expired(totals, hour))
                merge.merge_samples(totals, keys, rows, stamps, self._slots)
                totals.late[totals.key.searchsorted(writes.keys[writes.late])] = True
                totals.sampled_hour = np.maximum(totals.sampled_hour, kept_from)
                can_wait = ~is_complete(totals.samples, self.rules.min_samples)
            case Readings():
                merge.merge_readings(totals, keys, rows, stamps)
            case Declarations():
                merge.merge_declarations(totals, keys, rows, stamps, self._declarations)
        totals.written_hour = np.maximum(totals.written_hour, kept_from)
        self.totals.put(totals)
        changes.add(now=totals.key[~can_wait], can_wait=totals.key[can_wait])
