"""From samples at any instants to 10-second slots.

A sample holds until the next, for at most 15 s. A slot is known if a sample falls in it, or if
holds cover all of it. Its value is the time-weighted mean of the covered part, to the watt. So
data on the 10-second grid passes unchanged, gaps included.
"""

import numpy as np

from flexmon.columns import Ints, ranges, run_lengths, run_starts
from flexmon.rules.periods import SLOT_SECONDS
from flexmon.rules.rounding import divide

HOLD_SECONDS = 15
HOLD_MS, SLOT_MS = HOLD_SECONDS * 1000, SLOT_SECONDS * 1000
REACH_SLOTS = 2
"""How many slots after its own a sample's hold can touch."""


def known_slots(times_ms: Ints, watts: Ints, hold_ms: Ints | int = HOLD_MS) -> tuple[Ints, Ints]:
    """The known slots and their watts, for samples at distinct times in order."""
    ends_ms = times_ms + hold_ms
    np.minimum(ends_ms[:-1], times_ms[1:], out=ends_ms[:-1])

    # One row for each slot that each sample's hold touches.
    first_slot = times_ms // SLOT_MS
    touched = (ends_ms - 1) // SLOT_MS - first_slot + 1
    sample, slot = np.repeat(np.arange(len(times_ms)), touched), ranges(first_slot, touched)
    since_ms, until_ms = (each[sample] - slot * SLOT_MS for each in (times_ms, ends_ms))
    held_ms = np.minimum(until_ms, SLOT_MS) - np.maximum(since_ms, 0)

    starts = run_starts(slot)
    covered_ms = np.add.reduceat(held_ms, starts)
    mean_watts = divide(np.add.reduceat(held_ms * watts[sample], starts), covered_ms)
    has_sample = since_ms[starts + run_lengths(starts, len(slot)) - 1] >= 0
    is_known = has_sample | (covered_ms == SLOT_MS)
    return slot[starts][is_known], mean_watts[is_known]
