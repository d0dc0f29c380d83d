"""The steps that every input about a point's period shares: admit, merge, and mark dirty."""

from collections.abc import Callable

import numpy as np

from flexmon.columns import distinct, runs
from flexmon.engine.facts.admission import PeriodWrites, refusals
from flexmon.engine.facts.crowding import refuse_crowding
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.retention import HOUR_MS
from flexmon.engine.facts.totals import Totals
from flexmon.records.decoded import Decoded
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.signals import SignalRows
from flexmon.rules.energy import is_complete

Merge = Callable[[Facts, Decoded, DirtyPeriods], list[Rejected]]
"""Adds one input's records to the facts, and returns those that may not be used."""

PeriodMerge = Callable[[Facts, Totals, PeriodWrites], None]
"""Merges one input's writes. The totals have a row for each period written to, in key order."""


def by_period(merge: PeriodMerge) -> Merge:
    def ingest(facts: Facts, decoded: Decoded, dirty: DirtyPeriods) -> list[Rejected]:
        rejected = []
        # Nothing expires within an hour, so each hour's arrivals are admitted together.
        for run in runs(decoded.batch.arrivals_ms // HOUR_MS):
            if len((some := decoded.only(np.arange(run.start, run.stop))).rows):
                rejected += _ingest_hour(merge, facts, some, dirty)
        return rejected

    return ingest


def _ingest_hour(
    merge: PeriodMerge, facts: Facts, decoded: Decoded, dirty: DirtyPeriods
) -> list[Rejected]:
    writes = PeriodWrites(decoded, facts.points)
    faults = refusals(writes, facts.totals, facts.retention, facts.rules)
    refuse_crowding(facts, writes, faults)
    if faults:
        writes = PeriodWrites(decoded.without(faults), facts.points)
    if len(writes.keys):
        totals = facts.totals.get(distinct(writes.keys))
        merge(facts, totals, writes)
        totals.written_hour = np.maximum(totals.written_hour, writes.kept_from(totals))
        facts.totals.put(totals)
        _mark_dirty(facts, totals, writes, dirty)
        for keys in filter(len, writes.also_changed):
            others = facts.totals.get(keys)
            _mark_dirty(facts, others.take(others.written_hour > 0), writes, dirty)
    return decoded.batch.reject(faults)


def _mark_dirty(facts: Facts, totals: Totals, writes: PeriodWrites, dirty: DirtyPeriods) -> None:
    # A period that is still filling up has nothing new to say after each sample.
    can_wait = writes.is_telemetry & ~is_complete(totals.samples, facts.rules.min_samples)
    can_wait |= isinstance(writes.rows, SignalRows)
    dirty.add(now=totals.key[~can_wait], can_wait=totals.key[can_wait])
