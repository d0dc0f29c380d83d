"""Applying the rule of samples to what is stored: around new samples, and to whole periods.

Only samples are stored, never the slots that they make. So new samples are taken in by working
out the slots around them twice, without them and with them, and adding the difference to the
totals. The order in which samples arrive therefore cannot matter.
"""

from dataclasses import replace

import numpy as np

from flexmon.columns import Flags, Ints, ranges, run_ends, run_lengths, run_starts
from flexmon.engine.facts.admission import PeriodWrites
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.power import held_samples
from flexmon.engine.facts.recent_samples import POINT_SHIFT, SLOT_OF_CELL
from flexmon.engine.facts.slots import SLOT_BITS, SLOT_MASK, SlotValues
from flexmon.engine.facts.totals import Totals, slot_bits
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.rules.samples import HOLD_MS, REACH_SLOTS, SLOT_MS, known_slots
from flexmon.state.keys import key_of, period_of, point_of, shifted


class _Window:
    """The slots around some new samples, laid end to end as one time line.

    Each sample brings the two slots before it, whose samples may hold into its own, and the two
    after it. What spills over a join in the line so never reaches a slot that can change.
    """

    def __init__(self, cells: Ints, holds: Flags, second_from: int) -> None:
        """`cells` are those of the new samples, sorted and distinct."""
        starts, ends = cells - holds * REACH_SLOTS, cells + holds * REACH_SLOTS + 1
        starts[1:] = np.maximum(starts[1:], ends[:-1])
        self.cells = ranges(starts, ends - starts)
        self.is_sampled, self.may_change = np.zeros((2, len(self.cells)), bool)
        own = self.cells.searchsorted(cells)
        self.is_sampled[own] = True
        for step in range(REACH_SLOTS + 1):
            self.may_change[own + step * holds] = True

        self.points, slots = self.cells >> POINT_SHIFT, self.cells & SLOT_OF_CELL
        periods = slots // SLOTS_PER_PERIOD
        # No hold crosses the change of rulebook.
        self.holds = np.repeat(holds, ends - starts) & (periods >= second_from)
        self.slots = slots - periods * SLOTS_PER_PERIOD
        self.starts = run_starts(self.points, periods)
        """Where each period begins on the line."""
        self.keys = key_of(self.points[self.starts], periods[self.starts])
        self.rows = np.repeat(np.arange(len(self.starts)), run_lengths(self.starts, len(slots)))

    def place(self, samples: SlotValues) -> SlotValues:
        """Those of the samples that are in the window, keyed by their place and not their cell."""
        places = np.minimum(self.cells.searchsorted(samples.key), len(self.cells) - 1)
        is_within = self.cells[places] == samples.key
        placed = replace(samples, key=places)
        return placed if is_within.all() else placed.take(is_within)

    def slot_values(self, times_ms: Ints, watts: Ints) -> tuple[Flags, Ints]:
        hold_ms = np.where(self.holds[times_ms // SLOT_MS], HOLD_MS, SLOT_MS)
        slots, slot_watts = known_slots(times_ms, watts, hold_ms)
        values = np.zeros(len(self.cells) + REACH_SLOTS, np.int64)
        is_known = np.zeros(len(values), bool)
        is_known[slots], values[slots] = True, slot_watts
        return is_known[:-REACH_SLOTS], values[:-REACH_SLOTS]


def resample(
    facts: Facts, totals: Totals, new: SlotValues, holds: Flags, writes: PeriodWrites
) -> Totals:
    """Take new samples into `totals`, and into the periods after those that their holds reach.

    `holds` says of each sample whether it, and its neighbours, may hold beyond their own slots.
    Returns the rows of those further periods, which it has stored.
    """
    new = replace(new, key=_cells(new.key))
    order = np.argsort(new.key, kind="stable")
    firsts = order[run_starts(new.key[order])]
    window = _Window(new.key[firsts], holds[firsts], facts.rulebooks.second_from)

    near = facts.totals.get(window.keys)
    at = np.minimum(totals.key.searchsorted(near.key), len(totals) - 1)
    is_own = totals.key[at] == near.key
    near.put(is_own, totals.take(at[is_own]))
    is_expired = facts.retention.slots_expired(near, writes.hour)
    was_known = near.knows(window.rows, window.slots)

    stored = _stored_samples(facts, window, was_known & ~is_expired[window.rows], near, is_expired)
    both = SlotValues.concat([stored, window.place(new.take(order))])
    old_watts = window.slot_values(*stored.standing(stored.key, window.cells))[1] * was_known
    times_ms, watts = both.standing(both.key, window.cells)
    is_known, new_watts = window.slot_values(times_ms, watts)

    may_change = window.may_change & (is_own | ~is_expired)[window.rows]
    before = near.take(np.arange(len(near)))
    near.sum_of_watts += np.add.reduceat((new_watts - old_watts) * may_change, window.starts)
    flips = (is_known != was_known) & may_change
    first, second = (np.add.reduceat(b * flips, window.starts) for b in slot_bits(window.slots))
    near.known_first_half ^= first
    near.known_second_half ^= second
    is_rewritten = was_known & may_change & (window.is_sampled | (new_watts != old_watts) | flips)
    near.corrections += np.logical_or.reduceat(is_rewritten, window.starts)
    _note_holds_into_periods(near, window, may_change, times_ms, watts)
    _keep_recent(facts, window, both)

    totals.put(at[is_own], near.take(is_own))
    reached = near.take(~is_own & near.differs_from(before))
    reached.written_hour = np.maximum(reached.written_hour, writes.kept_from(reached))
    facts.totals.put(reached)
    return reached


def _cells(slot_keys: Ints) -> Ints:
    keys = slot_keys >> SLOT_BITS
    cells: Ints = point_of(keys) << POINT_SHIFT | period_of(keys) * SLOTS_PER_PERIOD + (
        slot_keys & SLOT_MASK
    )
    return cells


def _stored_samples(
    facts: Facts, window: _Window, is_stored: Flags, near: Totals, is_expired: Flags
) -> SlotValues:
    """The samples that the window already has, keyed by their place in it."""
    starts = run_starts(window.points)
    points = window.points[starts]
    is_cached = facts.recent_samples.holds_from(points, window.cells[starts] & SLOT_OF_CELL)
    wanted = is_stored & np.repeat(~is_cached, run_lengths(starts, len(is_stored)))
    keys = np.sort(window.keys[window.rows[wanted]] << SLOT_BITS | window.slots[wanted])
    read = facts.slots.of_slots(keys)
    parts = [facts.recent_samples.of(points[is_cached]), replace(read, key=_cells(read.key))]
    stored = window.place(SlotValues.concat(parts))
    if not is_expired.any():
        return stored
    # The samples of an expired period are gone, but the next period remembers the last of them.
    orphans = near.take(np.isin(near.key, shifted(near.key[is_expired], 1)) & ~is_expired)
    held = held_samples(orphans, _cells(orphans.key << SLOT_BITS))
    return SlotValues.concat([window.place(held), stored.take(is_stored[stored.key])])


def _note_holds_into_periods(
    near: Totals, window: _Window, may_change: Flags, times_ms: Ints, watts: Ints
) -> None:
    firsts = np.flatnonzero((window.slots == 0) & may_change & window.holds)
    last = times_ms.searchsorted(firsts * SLOT_MS) - 1
    is_held = (last >= 0) & (window.cells[firsts] - 1 == window.cells[firsts - 1])
    is_held &= window.holds[firsts - 1]
    held_ms = np.maximum(times_ms[last] + HOLD_MS - firsts * SLOT_MS, 0) * is_held
    near.held_ms[window.rows[firsts]] = held_ms
    near.held_watts[window.rows[firsts]] = watts[last] * (held_ms > 0)


def _keep_recent(facts: Facts, window: _Window, samples: SlotValues) -> None:
    """Cache the end of the window for each point that has no later samples."""
    ends = run_ends(window.points)
    ends = ends[window.holds[ends]]
    points, last_slots = window.points[ends], window.cells[ends] & SLOT_OF_CELL
    is_latest = facts.last_samples.of(points).awaited_slot <= last_slots + 1
    touches_cache = facts.recent_samples.holds_from(points, last_slots)
    facts.recent_samples.forget(points[~is_latest & touches_cache])
    points, first_slot = points[is_latest], facts.rulebooks.second_from * SLOTS_PER_PERIOD
    from_slots = np.maximum(last_slots[is_latest] - 2 * REACH_SLOTS, first_slot)
    is_recent = np.zeros(len(window.cells), bool)
    first_places = window.cells.searchsorted(points << POINT_SHIFT | from_slots)
    is_recent[ranges(first_places, ends[is_latest] + 1 - first_places)] = True
    recent = samples.take(is_recent[samples.key] & (samples.stamp > 0))
    if len(points):
        facts.recent_samples.replace(
            points, from_slots, replace(recent, key=window.cells[recent.key])
        )
