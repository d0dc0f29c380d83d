"""The delivery and the verdict of declared periods."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from flexmon.columns import Flags, Floats, Ints, groups_of_several, sums_by
from flexmon.engine.verdicts.baselines import DerivedBaselines, PeriodFacts
from flexmon.engine.verdicts.carried import Carried
from flexmon.rules import baseline, deadline, delivery, sides, verdict
from flexmon.rules.agreements import Methodology
from flexmon.rules.delivery import UpAndDown
from flexmon.rules.direction import is_up
from flexmon.rules.shares import apportion, delivered_shares
from flexmon.rules.sides import BySide
from flexmon.rules.verdict import NO_REASON, Verdict
from flexmon.state.keys import period_of
from flexmon.state.store import NEVER


class Validations:
    """The verdict on each period that has, or had, a declaration."""

    def __init__(
        self,
        before: PeriodFacts,
        known: PeriodFacts,
        derived: DerivedBaselines,
        power_w: Callable[[Ints], Floats],
        now_ms: int,
    ) -> None:
        self.before, self.known, self.derived = before, known, derived
        previous, current, plans = before.periods, known.periods, known.plans
        self.key, self.is_second = current.totals.key, derived.is_second
        self.methodology = known.declared.methodology
        self.is_submitted = submitted = self.methodology == Methodology.SUBMITTED

        periods = period_of(self.key)
        self.deadline_ms = np.where(
            submitted, baseline.submission_due_ms(periods), deadline.deadline_ms(periods)
        )
        self.has_solar = derived.has_solar & ~submitted
        self.baseline_wh = np.where(
            submitted,
            baseline.submitted_baseline_wh(plans.consumption_wh, plans.production_wh),
            derived.energy_wh,
        )
        self.has_baseline = np.where(submitted, plans.baseline_stamp > 0, derived.is_known)
        self.by_telemetry = self.is_second & ~submitted
        self.measured_wh = verdict.measured_wh(
            self.by_telemetry, current.has_reading, current.meter_wh, current.telemetry_wh
        )
        self.has_measurement = (current.has_reading & ~self.by_telemetry) | (
            current.complete & ~submitted
        )

        # Rulebook 1 lets opposite declarations cancel before anything is measured.
        netted = UpAndDown.of_net(known.declared.net_wh)
        self.declared = UpAndDown(*np.where(self.is_second, known.declared.each_way, netted))
        self.seen = self._seen(power_w)
        self.both_wh = delivery.both_ways_wh(self.declared, self.seen)
        self.change_wh = self.measured_wh - self.baseline_wh
        delivered = delivery.delivered(self.declared, self.change_wh, self.both_wh)

        passed = deadline.has_passed(self.deadline_ms, now_ms)
        self.judgement = verdict.judge(
            self._obstacles(passed),
            declared=self.declared,
            delivered=delivered,
            inputs_are_in=submitted | (current.has_reading & ~derived.lacks_reading),
        )
        self.delivered = UpAndDown(*np.where(self.judgement.is_measured, delivered, 0))
        self.pending: Flags = self.judgement.verdict == Verdict.PENDING
        waits = ~passed & np.where(submitted, ~self.has_baseline, self.pending)
        self.verdict_changes_ms: Ints = np.minimum(
            np.where(waits, self.deadline_ms, NEVER),
            np.where(derived.carried.wake_ms > 0, derived.carried.wake_ms, NEVER),
        )
        self.changes_after_ms: Ints = np.minimum(
            self.verdict_changes_ms, np.minimum(previous.changes_after_ms, current.changes_after_ms)
        )
        # A period declared anew must not keep the final imbalance of its withdrawal.
        self.has_imbalance = ~self.pending | current.totals.was_withdrawn

    @property
    def may_reopen(self) -> Flags:
        """Whether later input can have made a judged period pending, other than by a withdrawal."""
        return self.known.declared.agreements.has_any | self.derived.by_delivery | self.is_second

    @cached_property
    def shares_wh(self) -> Ints:
        """What each declaration that counts has delivered, as net offtake."""
        is_measured = self.judgement.is_measured[self.known.declared.row]
        return np.where(is_measured, self.shares_of(self.delivered), 0)

    def shares_of(self, delivered: UpAndDown) -> Ints:
        """How the declarations that count would share these deliveries, as net offtake."""
        declared = self.known.declared
        # Rulebook 2 shares each direction's delivery apart, and rulebook 1 the net of both.
        changes_wh, row = declared.counted.net_change_wh, declared.row
        goes_up = is_up(changes_wh) & self.is_second[row]
        of_direction_wh = np.where(goes_up, -delivered.up_wh[row], delivered.down_wh[row])
        shares_wh: Ints = np.where(self.is_second[row], of_direction_wh, delivered.net_wh[row])
        for own in groups_of_several(2 * row + goes_up):
            shares_wh[own] = delivered_shares(changes_wh[own].tolist(), int(shares_wh[own[0]]))
        return shares_wh

    @cached_property
    def moved_wh(self) -> Ints:
        """The part of each share that is settled on the other side than it was declared on."""
        declared, count = self.known.declared, len(self.key)
        row, shares_wh = declared.row, self.shares_wh
        kind = 2 * is_up(shares_wh) + declared.counted.side
        claimed = sums_by(4 * row + kind, np.abs(shares_wh), 4 * count).reshape(count, 4).T
        limits = self._baseline_by_side(), self._measured_by_side()
        moved = np.column_stack(
            [
                *sides.moved_down(BySide(*claimed[:2]), *limits),
                *sides.moved_up(BySide(*claimed[2:]), *limits),
            ]
        )
        moved_wh = moved[row, kind] * self.is_second[row] * (shares_wh != 0)
        for own in groups_of_several(4 * row + kind, among=moved_wh > 0):
            moved_wh[own] = apportion(int(moved_wh[own[0]]), np.abs(shares_wh[own]).tolist())
        signed_wh: Ints = moved_wh * np.sign(shares_wh)
        return signed_wh

    @cached_property
    def netted_wh(self) -> Ints:
        """Each declaration's part of its point's change in its direction, before that is capped."""
        row, changes_wh = self.known.declared.row, self.known.declared.counted.net_change_wh
        is_one_way = (np.minimum(*self.declared) == 0) & self.judgement.is_measured
        netted_wh = np.where(is_one_way[row], self.change_wh[row], self.shares_wh)
        for own in groups_of_several(row, among=is_one_way[row]):
            netted_wh[own] = apportion(int(netted_wh[own[0]]), np.abs(changes_wh[own]).tolist())
        in_direction_wh: Ints = netted_wh * np.sign(changes_wh)
        return in_direction_wh

    def _baseline_by_side(self) -> BySide:
        submitted = self.known.plans.consumption_wh, self.known.plans.production_wh
        return BySide(*np.where(self.is_submitted, submitted, BySide.of_net(self.baseline_wh)))

    def _measured_by_side(self) -> BySide:
        """Until the meter reports, the telemetry stands in."""
        current = self.known.periods
        metered = current.totals.consumption_wh, current.totals.production_wh
        estimated = np.array(BySide.of_net(current.telemetry_wh)) + self.both_wh
        return BySide(*np.where(current.has_reading, metered, estimated))

    @property
    def to_carry(self) -> Carried:
        judgement, changes_ms = self.judgement, self.verdict_changes_ms
        return Carried(
            key=self.key,
            is_known=np.ones(len(self.key), bool),
            delivered_wh=judgement.delivered_wh,
            awaited=np.where(self.pending, judgement.reason, NO_REASON),
            provisional=~judgement.final,
            wake_ms=np.where(changes_ms < NEVER, changes_ms, 0),
        )

    def _seen(self, power_w: Callable[[Ints], Floats]) -> UpAndDown:
        """Slots are slow to read, so this is 0 unless a period is declared both ways."""
        seen, current = UpAndDown(*np.zeros((2, len(self.key)), np.int64)), self.known.periods
        is_needed = (np.minimum(*self.declared) > 0) & self.by_telemetry & self.has_baseline
        if (is_needed := is_needed & current.complete & current.totals.keeps_slots).any():
            found = delivery.seen(power_w(self.key[is_needed]), self.baseline_wh[is_needed])
            seen.up_wh[is_needed], seen.down_wh[is_needed] = found
        return seen

    def _obstacles(self, deadline_passed: Flags) -> list[verdict.Obstacle]:
        previous, current, declared = self.before.periods, self.known.periods, self.known.declared
        return [
            *verdict.obstacles_to_any(withdrawn=declared.count == 0, exclusion=declared.exclusion),
            *verdict.obstacles_to_submitted(
                self.is_submitted,
                has_baseline=self.has_baseline,
                has_reading=current.has_reading,
                deadline_passed=deadline_passed,
            ),
            *verdict.obstacles_to_power_based(
                ~self.is_submitted,
                previous_check=previous.check,
                check=current.check,
                deadline_passed=deadline_passed,
                awaited=self.derived.carried.awaited,
            ),
        ]
