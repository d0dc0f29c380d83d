"""The limits on how many records may pile up in one period of a point."""

from collections import defaultdict

import numpy as np

from flexmon.columns import Flags, Ints, distinct, runs, sums_by
from flexmon.engine.facts.admission import PeriodWrites
from flexmon.engine.facts.facts import Facts
from flexmon.records import limits
from flexmon.records.fields import Faults
from flexmon.records.inputs.activations import Declarations
from flexmon.rules.rulebook import Edition

_SHARES_OF_DOORS = 3


def refuse_crowding(facts: Facts, writes: PeriodWrites, faults: Faults) -> None:
    """Add the records that would take a period past a limit, in the order of their arrival."""
    if writes.edition == Edition.FIRST:
        return
    if writes.is_telemetry and not writes.from_file:
        _too_many_samples(facts, writes, faults)
    elif isinstance(writes.rows, Declarations):
        _too_many_declarations(facts, writes, faults)


def _too_many_samples(facts: Facts, writes: PeriodWrites, faults: Faults) -> None:
    rows, most = writes.rows, limits.SAMPLES_PER_PERIOD
    if np.count_nonzero(rows.is_instant) + facts.slots.most_instants <= most:
        return
    is_instant = rows.is_instant & writes.is_second(facts.rulebooks, rows.period)
    added = np.add.reduceat(is_instant, np.cumsum(writes.row_counts) - writes.row_counts, dtype=int)
    keys, period = np.unique(writes.keys, return_inverse=True)
    totals = facts.totals.get(keys)
    counts = totals.instants.astype(np.int64) * ~facts.retention.slots_expired(totals, writes.hour)
    crowded = np.flatnonzero(_may_pass(most, counts, period, added) & (added > 0))
    for run in runs(writes.records[crowded]):
        own = crowded[run]
        if len(over := own[counts[period[own]] + added[own] > most]):
            faults.setdefault(
                int(writes.records[own[0]]),
                f"power_kw: {writes.period_start(over[0])} has reached the limit of {most:,} "
                "samples, repeats included; a list of 10-second values can still correct it",
            )
        elif int(writes.records[own[0]]) not in faults:
            counts[period[own]] += added[own]


def _too_many_declarations(facts: Facts, writes: PeriodWrites, faults: Faults) -> None:
    stored, most = facts.declarations.get_all(distinct(writes.keys)), limits.DECLARATIONS_PER_PERIOD
    both = np.sort(np.append(stored.key, writes.keys), kind="stable")
    if not len(too_many := both[most:][both[most:] == both[: max(len(both) - most, 0)]]):
        return
    crowded = np.flatnonzero(np.isin(writes.keys, too_many))
    known = defaultdict[int, set[tuple[object, ...]]](set)
    stored = stored.take(np.isin(stored.key, writes.keys[crowded]))
    for key, *identity in zip(
        stored.key.tolist(), stored.market, stored.side, stored.id, stored.provider, strict=True
    ):
        known[key].add(tuple(identity))
    for write in crowded.tolist():
        new, own, record = writes.rows, known[int(writes.keys[write])], int(writes.records[write])
        mine = new.market[write], new.side[write], new.id[write], new.provider[write]
        used = len(own)
        # So that a former holder cannot use up its successor's room. Any writer can claim a door.
        if most <= used < _SHARES_OF_DOORS * most and (sender := writes.sender(write)):
            used = sum(provider == sender for *_, provider in own)
        if mine not in own and used >= most:
            faults.setdefault(
                record,
                f"id: {writes.period_start(write)} has reached the limit of {most:,} "
                "declarations; reuse an id to replace one",
            )
        elif record not in faults:
            own.add(mine)


def _may_pass(most: int, counts: Ints, period: Ints, added: Ints) -> Flags:
    """Whether each write's period would pass the limit, were all writes accepted."""
    passes: Flags = (counts + sums_by(period, added, len(counts)) > most)[period]
    return passes
