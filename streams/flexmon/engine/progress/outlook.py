"""What declared periods have delivered so far, and what they will if power stays as it is."""

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.engine.facts.facts import Facts
from flexmon.engine.progress.recent_power import RecentPower
from flexmon.engine.verdicts.validations import Validations
from flexmon.rules import delivery, projection
from flexmon.rules.delivery import UpAndDown
from flexmon.rules.meter_check import Check
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.samples import SLOT_MS
from flexmon.state.keys import period_of, point_of

QUIET_SECONDS = 60
"""How long after the end of its last slot a point has no data."""


class Outlook:
    """The numbers behind each period's progress. Each counts only where its flag is set."""

    def __init__(self, facts: Facts, judged: Validations, now_ms: int) -> None:
        """`now_ms` is the watermark, so that input that is still unread never looks missing."""
        self.judged, previous, current = judged, judged.before.periods, judged.known.periods
        totals = current.totals
        self.first_slot = period_of(judged.key) * SLOTS_PER_PERIOD
        self.reached = totals.slots_reached
        self.passed: Ints = np.maximum(
            self.reached, np.minimum(now_ms // SLOT_MS - self.first_slot, SLOTS_PER_PERIOD)
        )
        """The slots that are over, by the samples or by the clock."""
        self.is_over: Flags = self.passed == SLOTS_PER_PERIOD

        has_samples = current.samples > 0
        last = facts.last_samples.of(point_of(judged.key))
        self.last_sampled_slot = np.minimum(self.reached, last.sampled_slot - self.first_slot) - 1
        """Counted from the period's start. A slot that only a hold has reached is left out."""
        earlier = last.awaited_slot * (last.awaited_slot <= self.first_slot)
        self.awaited_slot: Ints = np.where(has_samples, self.first_slot + self.reached, earlier)
        """The one after the last known slot up to the period's end; 0 if there is none."""
        is_quiet = now_ms > (self.awaited_slot * SLOT_SECONDS + QUIET_SECONDS) * 1000
        self.is_judged: Flags = self.is_over & judged.judgement.is_measured
        ends_incomplete = self.is_over & ~current.filling & ~current.complete
        is_heard = self.is_judged | (self.awaited_slot > 0) & ~is_quiet & ~ends_incomplete

        is_sound = (previous.check != Check.INCONSISTENT) & (current.check != Check.INCONSISTENT)
        self.lacks_data: Flags = ~(is_heard & is_sound & (judged.has_baseline | previous.filling))
        self.has_recent: Flags = is_heard & has_samples
        self.has_so_far: Flags = judged.has_baseline & is_sound & has_samples
        self.has_projection: Flags = self.has_so_far & is_heard

        self.recent = RecentPower(facts, totals, self.has_recent)
        self._sampled_watts = projection.passed_watts(
            totals.sum_of_watts, current.samples, self.reached
        )
        both_so_far_wh, self._both_projected_wh = self._both_ways_wh(facts)
        self.so_far = self._delivered(self._sampled_watts, self.reached, both_so_far_wh)
        self.projected = self.projected_at(self.recent.level_w)

        passed_watts = self._sampled_watts + self.recent.level_w * (self.passed - self.reached)
        target_wh = judged.baseline_wh + judged.declared.net_wh
        self.needed_w = projection.needed_w(passed_watts, self.passed, target_wh)
        # No one level delivers both ways.
        has_one_way_left = both_so_far_wh == np.minimum(*judged.declared)
        self.has_needed: Flags = self.has_projection & ~self.is_over & has_one_way_left

    def projected_at(self, level_w: Ints) -> UpAndDown:
        """The delivery if power is at this level after the last known slot."""
        watts = self._sampled_watts + level_w * (SLOTS_PER_PERIOD - self.reached)
        slots = np.full(len(watts), SLOTS_PER_PERIOD)
        return self._delivered(watts, slots, self._both_projected_wh)

    def _delivered(self, sum_of_watts: Ints, slots: Ints, both_wh: Ints) -> UpAndDown:
        """The delivery in the first slots. Once there is a verdict, it is the verdict's."""
        judged = self.judged
        change_wh = projection.change_wh(sum_of_watts, slots, judged.baseline_wh)
        found = delivery.delivered(judged.declared, change_wh, both_wh)
        return UpAndDown(*np.where(self.is_judged, judged.delivered, found))

    def _both_ways_wh(self, facts: Facts) -> Ints:
        """What counts in both directions: so far, and in the end. Only this reads all the slots."""
        judged, found = self.judged, np.zeros((2, len(self.reached)), np.int64)
        if len(rows := np.flatnonzero((np.minimum(*judged.declared) > 0) & self.has_so_far)):
            declared = UpAndDown(*(energy_wh[rows] for energy_wh in judged.declared))
            so_far_w = facts.power_w(judged.key[rows])
            is_ahead = np.arange(SLOTS_PER_PERIOD) >= self.reached[rows, None]
            projected_w = np.where(is_ahead, self.recent.level_w[rows, None], so_far_w)
            for both_wh, watts in zip(found, (so_far_w, projected_w), strict=True):
                seen = delivery.seen(watts, judged.baseline_wh[rows])
                both_wh[rows] = delivery.both_ways_wh(declared, seen)
        return found
