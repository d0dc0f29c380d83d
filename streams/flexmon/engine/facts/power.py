"""A period's slots, worked out from its stored samples."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from flexmon.columns import Floats, Ints, run_starts
from flexmon.engine.facts.slots import SLOT_BITS, SLOT_MASK, SlotValues
from flexmon.engine.facts.totals import Totals
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.rules.samples import HOLD_MS, REACH_SLOTS, SLOT_MS, known_slots

_LINE_SLOTS = REACH_SLOTS + SLOTS_PER_PERIOD
_SAMPLES_AT_ONCE = 500_000


def held_samples(totals: Totals, first_slots: Ints) -> SlotValues:
    """The samples that hold into these periods, keyed by slot, on a line with those first slots."""
    is_held = totals.held_ms > 0
    slots, offsets_ms = np.divmod(totals.held_ms[is_held] - HOLD_MS, SLOT_MS)
    held = SlotValues.blank(first_slots[is_held] + slots)
    held.watts, held.offset_ms = totals.held_watts[is_held], offsets_ms
    held.is_instant[:] = True
    return held


def slots_of(totals: Totals, samples: SlotValues) -> Floats:
    """A row of 90 for each of these sorted periods, with NaN where a slot is not known."""
    first_slots = np.arange(len(totals)) * _LINE_SLOTS + REACH_SLOTS
    rows = totals.key.searchsorted(samples.key >> SLOT_BITS)
    samples = replace(samples, key=first_slots[rows] + (samples.key & SLOT_MASK))
    samples = SlotValues.concat([held_samples(totals, first_slots), samples])
    times_ms, watts = samples.standing(samples.key)
    line = np.full(len(totals) * _LINE_SLOTS + REACH_SLOTS, np.nan)
    if samples.offset_ms.any():
        edges = times_ms.searchsorted((first_slots - REACH_SLOTS) * SLOT_MS)
        edges = edges[run_starts(edges // _SAMPLES_AT_ONCE)].tolist()
        for start, end in pairwise([*edges, len(times_ms)]):
            slots, slot_watts = known_slots(times_ms[start:end], watts[start:end])
            line[slots] = slot_watts
    else:
        line[times_ms // SLOT_MS] = watts
    return line[:-REACH_SLOTS].reshape(-1, _LINE_SLOTS)[:, REACH_SLOTS:]
