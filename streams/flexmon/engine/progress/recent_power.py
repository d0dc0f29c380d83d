"""The last minute of running periods, read without the rest of their samples."""

import numpy as np

from flexmon.columns import Flags, Floats, Ints, ranges
from flexmon.detectors.around import median
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.power import slots_of
from flexmon.engine.facts.slots import SLOT_BITS
from flexmon.engine.facts.totals import Totals
from flexmon.rules.rounding import in_parts
from flexmon.rules.samples import REACH_SLOTS

_LEVEL_SLOTS = 3
"""The fewest whose median ignores one odd sample."""
_NOISE_SLOTS = 6


class RecentPower:
    """The level of net offtake at each period's last known slots; 0 where it was not wanted."""

    def __init__(self, facts: Facts, totals: Totals, is_wanted: Flags) -> None:
        watts = np.full((len(totals), _NOISE_SLOTS), np.nan)
        if is_wanted.any():
            watts[is_wanted] = _last_slots_w(facts, totals.take(is_wanted))
        self._latest_w = watts[:, -_LEVEL_SLOTS:]
        self._noise_w = np.nan_to_num(median(np.abs(np.diff(watts))))
        self.level_w = _whole(median(self._latest_w))

    def best_w(self, sign: int) -> Ints:
        """The furthest in one direction that the level may be, given a ramp or noise."""
        return _whole(np.fmax.reduce(self._latest_w * sign, 1) + self._noise_w) * sign


def _last_slots_w(facts: Facts, totals: Totals) -> Floats:
    """A row for each of these sorted periods, which ends with its last known slot. NaN is a gap."""
    reached = totals.slots_reached
    # Earlier samples may hold into these slots.
    first = np.maximum(reached - _NOISE_SLOTS - REACH_SLOTS, 0)
    samples = facts.slots.of_slots(ranges(totals.key << SLOT_BITS | first, reached - first))
    slots = reached[:, None] + np.arange(-_NOISE_SLOTS, 0)
    watts = np.take_along_axis(slots_of(totals, samples), np.maximum(slots, 0), 1)
    return np.where(slots >= 0, watts, np.nan)


def _whole(watts: Floats) -> Ints:
    return in_parts(np.nan_to_num(watts), 1)
