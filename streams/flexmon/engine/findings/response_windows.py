"""The slots in which the response to an order is measured."""

from collections.abc import Iterator

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.detectors.response import HOLD_SLOTS, LEAD_SLOTS
from flexmon.engine.facts.facts import Facts
from flexmon.engine.findings.neighbours import keys_around
from flexmon.engine.findings.power_steps import EARLIEST_PERIODS, PowerSteps
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.state.keys import period_of

_BACK = EARLIEST_PERIODS + 1
_ROWS_AT_ONCE = 1000


def limit_slots(steps: PowerSteps) -> Ints:
    """The last slot in which each response can be in time. Slots count from the epoch."""
    return (steps.at_s + steps.limit_s) // SLOT_SECONDS


def whole_ends(steps: PowerSteps) -> Ints:
    """Where each whole window ends: with its period, or else a minute past the limit."""
    return np.maximum(
        (period_of(steps.key) + 1) * SLOTS_PER_PERIOD, limit_slots(steps) + HOLD_SLOTS
    )


class Windows:
    """A window for each step, from just before its order to a given end."""

    def __init__(self, steps: PowerSteps, ends: Ints) -> None:
        self.steps, self.ends = steps, ends
        self.firsts = steps.at_s // SLOT_SECONDS - LEAD_SLOTS
        self.keys = keys_around(steps.key, _BACK, 1)
        """A row of every period that a step's window can reach."""
        self.starts = period_of(self.keys) * SLOTS_PER_PERIOD
        self.touches: Flags = (self.starts < ends[:, None]) & (
            self.starts + SLOTS_PER_PERIOD > self.firsts[:, None]
        )

    def basis(self, versions: Ints) -> Ints:
        """A digest of each step, and of the versions of its periods' samples."""
        steps, digest = self.steps, np.ones(len(self.keys), np.int64)
        for column in (*(versions * self.touches).T, steps.at_s, steps.expected_w, steps.limit_s):
            digest = digest * 6364136223846793005 + column
        return digest

    def read(self, facts: Facts, used: Flags | bool = True) -> Iterator[tuple[Floats, PowerSteps]]:
        """The power in the windows, some steps at a time. A period that is not `used` is a gap."""
        used = self.touches & used
        unique = np.unique(self.keys[used])
        watts = np.vstack([facts.power_w(unique), np.full(SLOTS_PER_PERIOD, np.nan)])
        places = np.where(used, unique.searchsorted(self.keys), len(unique))
        for start in range(0, len(self.keys), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            first, end = self.firsts[rows, None], self.ends[rows, None]
            slots = first + np.arange((end - first).max())
            series = watts[places[rows]].reshape(len(slots), -1)
            series = np.take_along_axis(
                series, np.minimum(slots, end - 1) - self.starts[rows, :1], 1
            )
            series[slots >= end] = np.nan
            yield series, self.steps.take(rows)
