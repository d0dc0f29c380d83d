"""How new samples change a period's slots and its sum of watts."""

import numpy as np

from flexmon.columns import Flags, Ints, run_lengths, run_starts
from flexmon.engine.facts.admission import PeriodWrites
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.resampling import resample
from flexmon.engine.facts.slots import FILLS_A_GAP, SLOT_BITS, SLOT_MASK, SlotValues
from flexmon.engine.facts.totals import Totals, slot_bits
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.state.keys import key_of, period_of, point_of


def merge_samples(facts: Facts, totals: Totals, writes: PeriodWrites) -> None:
    """Samples on the grid, in slots that had none, are simply added. The rest are resampled."""
    samples, keys = writes.rows, writes.row_keys
    is_instant, stamps, is_late = samples.is_instant, writes.row_stamps, writes.late
    if (only_fills := writes.only_fills) is not None:
        fills, is_late = np.repeat(only_fills, writes.row_counts), is_late & ~only_fills
        is_instant, stamps = is_instant & ~fills, np.where(fills, FILLS_A_GAP, stamps)
    if is_instant.any():
        is_instant = is_instant & writes.is_second(facts.rulebooks, samples.period)
    new = SlotValues(
        key=keys << SLOT_BITS | samples.slot,
        watts=samples.watts.astype(np.int32),
        stamp=stamps,
        is_instant=is_instant,
        offset_ms=samples.offset_ms * is_instant,
    ).in_order_of_key()
    if new.offset_ms.any():
        facts.last_samples.note_off_grid(point_of(new.key[new.offset_ms > 0] >> SLOT_BITS))
    totals.forget_samples(facts.retention.slots_expired(totals, writes.hour))

    starts, points = run_starts(new.key >> SLOT_BITS), point_of(totals.key)
    counts = run_lengths(starts, len(new))
    if is_instant.any():
        totals.instants += np.add.reduceat(new.is_instant, starts, dtype=np.int32)
        facts.slots.note_instants(int(totals.instants.max()))
    before = facts.last_samples.of(points)
    holds = before.is_off_grid & facts.rulebooks.is_second(period_of(totals.key))
    is_added = _add_if_plain(totals, new, starts, counts, may_add=~holds)
    if not is_added.all():
        others = new.take(np.repeat(~is_added, counts)) if is_added.any() else new
        near = resample(
            facts, totals, others, np.repeat(holds[~is_added], counts[~is_added]), writes
        )
        facts.last_samples.note(near)
        writes.also_changed.append(near.key)
    facts.slots.append(new)

    last_slots = period_of(totals.key) * SLOTS_PER_PERIOD + (
        new.key[starts + counts - 1] & SLOT_MASK
    )
    facts.last_samples.note_sampled(points, last_slots)
    facts.last_samples.note(totals)
    # A period that awaited more samples is over once a later one has any.
    open_periods = (before.sampled_slot.astype(np.int64) - 1) // SLOTS_PER_PERIOD
    closes = (open_periods >= 0) & (open_periods < period_of(totals.key))
    closes &= before.is_off_grid | (before.sampled_slot % SLOTS_PER_PERIOD != 0)
    closes &= facts.rulebooks.is_second(open_periods)
    writes.also_changed.append(key_of(points[closes], open_periods[closes]))

    totals.late[totals.key.searchsorted(writes.keys[is_late])] = True
    # After a clock was taken back, slots may have been dropped up to an hour that is still ahead.
    kept_from = np.maximum(writes.kept_from(totals), facts.retention.slots_kept_from(writes.hour))
    totals.sampled_hour = np.maximum(totals.sampled_hour, kept_from)
    totals.has_second_write |= writes.is_second(facts.rulebooks, period_of(totals.key))
    totals.keeps_slots |= totals.was_declared & totals.has_second_write | totals.was_committed


def _add_if_plain(
    totals: Totals, new: SlotValues, starts: Ints, counts: Ints, may_add: Flags
) -> Flags:
    """Add the samples of each period in which no slot is written twice. Tells which those are."""
    if not may_add.any():
        return may_add
    first, second = (
        np.bitwise_or.reduceat(bits, starts) for bits in slot_bits(new.key & SLOT_MASK)
    )
    is_plain: Flags = (
        may_add
        & (np.bitwise_count(first) + np.bitwise_count(second) == counts)
        & (totals.known_first_half & first | totals.known_second_half & second == 0)
    )
    totals.sum_of_watts += np.add.reduceat(new.watts, starts, dtype=np.int64) * is_plain
    totals.known_first_half |= first * is_plain
    totals.known_second_half |= second * is_plain
    return is_plain
