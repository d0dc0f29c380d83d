"""Responses whose periods still run. Under rulebook 2 they are judged once their time is up."""

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.engine.facts.facts import Facts
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.response_windows import limit_slots, whole_ends
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.rules.samples import SLOT_MS
from flexmon.state.keys import period_of, point_of, shifted

_STRIDE_SLOTS = 3
"""A failed response is measured again after so many slots, since samples are slow to read."""


class RunningResponses:
    """How far the samples of each step have come. `now_ms` is `NEVER` if no period runs."""

    def __init__(self, facts: Facts, steps: Activations, now_ms: int) -> None:
        start = period_of(steps.key) * SLOTS_PER_PERIOD
        limit, whole = limit_slots(steps), whole_ends(steps)
        runs_over = steps.is_second & ~steps.is_filling & (limit >= start + SLOTS_PER_PERIOD)
        following = facts.totals.get(shifted(steps.key[runs_over], 1))
        filled_ms = np.zeros(len(steps), np.int64)
        energy = PeriodEnergy(following, facts.rules, now_ms)
        filled_ms[runs_over] = energy.changes_after_ms * energy.filling
        self.is_running: Flags = steps.is_filling | (filled_ms > 0)
        """Its own period is filling up, or the next one is and has the limit."""

        # Samples from before the previous period do not have a period assessed again.
        sampled = facts.last_samples.of(point_of(steps.key)).sampled_slot.astype(np.int64)
        self.is_due: Flags = self.is_running & (
            sampled > np.maximum(limit, start - SLOTS_PER_PERIOD)
        )
        strides = sampled - (sampled - limit - 1) % _STRIDE_SLOTS
        self.ends: Ints = np.where(self.is_due & (sampled < whole), strides, whole)
        """The slot after those that describe the response so far."""
        self.may_go_on: Flags = self.ends < whole

        # Nor do the samples of the next period, so look at each tick until they have all come.
        look_ms = np.where(sampled < whole, np.maximum(limit * SLOT_MS, now_ms), filled_ms)
        self.wake_ms: Ints = np.minimum(look_ms, filled_ms)
        """When to look again; 0 if there is no need."""
