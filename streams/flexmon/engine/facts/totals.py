"""What is known of each point's period, in one row."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Columns, Flags, Ints, Smalls
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.state.blocks import Keyed

HALF_PERIOD_SLOTS = SLOTS_PER_PERIOD // 2

_FIRST_HALF_BIT = np.zeros(SLOTS_PER_PERIOD, np.int64)
_FIRST_HALF_BIT[:HALF_PERIOD_SLOTS] = 1 << np.arange(HALF_PERIOD_SLOTS)
_SECOND_HALF_BIT = np.roll(_FIRST_HALF_BIT, HALF_PERIOD_SLOTS)


def slot_bits(slots: Ints) -> tuple[Ints, Ints]:
    """Each slot's bit in the first and in the second word of known slots."""
    return _FIRST_HALF_BIT[slots], _SECOND_HALF_BIT[slots]


@dataclass
class Totals(Keyed):
    """A period's sum of samples, its meter reading, and whether it was declared."""

    RETIRED = ("declared_wh", "standing_declarations")

    # One bit for each known slot, in two words since 90 do not fit in one.
    known_first_half: Ints
    known_second_half: Ints
    sum_of_watts: Ints
    late: Flags

    # A stamp of 0 means that the direction was never reported.
    consumption_wh: Ints
    consumption_stamp: Ints
    consumption_estimated: Flags
    production_wh: Ints
    production_stamp: Ints
    production_estimated: Flags

    was_declared: Flags
    was_withdrawn: Flags

    # The hours of the last write of any kind, and of the last sample. See retention.py.
    written_hour: Smalls
    sampled_hour: Smalls
    corrections: Smalls
    """Grows whenever a known slot is written again."""
    instants: Smalls
    """How many samples at their instants it has had, repeats included."""
    has_second_write: Flags
    """A sample or a declaration of it was read under rulebook 2."""
    keeps_slots: Flags
    """It was committed, or declared under rulebook 2, so its slots are kept as long as this row."""
    held_ms: Smalls
    """How far the last sample of the period before holds into this one, and at what power."""
    held_watts: Smalls
    was_committed: Flags

    @property
    def samples(self) -> Ints:
        first, second = map(np.bitwise_count, (self.known_first_half, self.known_second_half))
        return (first + second).astype(np.int64)

    def samples_before(self, slots: Ints) -> Ints:
        """How many slots each row knows before that one."""
        first, second = (
            np.bitwise_count(bits & (1 << (slots - start).clip(0, HALF_PERIOD_SLOTS)) - 1)
            for bits, start in (
                (self.known_first_half, 0),
                (self.known_second_half, HALF_PERIOD_SLOTS),
            )
        )
        counts: Ints = (first + second).astype(np.int64)
        return counts

    @property
    def known_slots(self) -> Flags:
        """Whether each of a period's 90 slots has a sample."""
        halves = np.column_stack([self.known_first_half, self.known_second_half])
        bits = halves[:, :, None] >> np.arange(HALF_PERIOD_SLOTS) & 1
        return bits.reshape(len(self), SLOTS_PER_PERIOD).astype(bool)

    def knows(self, rows: Ints, slots: Ints) -> Flags:
        """Whether each of these rows knows that slot."""
        first, second = slot_bits(slots)
        bits = self.known_first_half[rows] & first | self.known_second_half[rows] & second
        return bits.astype(bool)

    @property
    def slots_reached(self) -> Ints:
        """One more than the last known slot."""
        first, second = (np.frexp(h)[1] for h in (self.known_first_half, self.known_second_half))
        return np.where(second > 0, HALF_PERIOD_SLOTS + second, first).astype(np.int64)

    @property
    def sample_version(self) -> Ints:
        """A number that differs after any change to a period's samples."""
        return self.corrections.astype(np.int64) * (SLOTS_PER_PERIOD + 1) + self.samples

    @property
    def has_reading(self) -> Flags:
        return (self.consumption_stamp > 0) | (self.production_stamp > 0)

    def forget_samples(self, rows: Flags) -> None:
        self.known_first_half[rows] = self.known_second_half[rows] = self.sum_of_watts[rows] = 0
        self.instants[rows] = 0
        self.corrections[rows] += 1


@dataclass
class Plans(Keyed):
    """A period's submitted baseline and solar forecast. Few points have these."""

    consumption_wh: Ints
    production_wh: Ints
    baseline_stamp: Ints
    solar_wh: Ints
    solar_stamp: Ints


@dataclass
class Metered(Columns):
    """The periods that have a reading, with their baselines and declared energy.

    What was never given is 0.
    """

    point: Ints
    period: Ints
    last_hour: Ints
    consumption_wh: Ints
    production_wh: Ints
    baseline_consumption_wh: Ints
    baseline_production_wh: Ints
    has_baseline: Flags
    declared_consumption_wh: Ints
    declared_production_wh: Ints
