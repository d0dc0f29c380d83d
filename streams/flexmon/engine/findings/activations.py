"""Judged periods as one flat table, with all that the detectors need to know of their verdicts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Flags, Ints, run_ends, sums_by
from flexmon.engine.facts.declarations import IS_BOTH_WAYS
from flexmon.engine.findings.power_steps import PowerSteps, power_steps
from flexmon.engine.verdicts.validations import Validations
from flexmon.rules.delivery import UpAndDown, delivered
from flexmon.rules.meter_check import Check, fails_by_meter_step
from flexmon.rules.sides import BySide
from flexmon.rules.verdict import Reason


@dataclass
class Activations(PowerSteps):
    """The verdicts of declared periods, one to a row.

    Unlike an assessment, it can be kept, joined and cut.
    """

    declared_wh: Ints
    up_wh: Ints
    down_wh: Ints
    idle_consumption_wh: Ints
    """The declared rise in consumption, where the meter measured no consumption."""
    idle_production_wh: Ints
    """The declared rise in production, where the meter measured no production."""
    baseline_wh: Ints
    measured_wh: Ints
    delivered_wh: Ints
    imbalance_wh: Ints
    both_wh: Ints
    wholly_moved_wh: Ints
    """The delivery of the declarations that are settled wholly on the other side."""
    partly_moved_wh: Ints
    """What the other declarations have on the other side."""
    not_on_meter_wh: Ints
    """The delivery that would go if the meter's readings stood in for the telemetry."""
    is_second: Flags
    is_regulating: Flags
    """All its declarations are in markets where both directions in a period are normal."""
    is_measured: Flags
    is_disputed: Flags
    """The telemetry fails the 3% check, by more than the meter's rounding."""
    is_submitted: Flags
    is_filling: Flags
    follows_another: Flags
    lacks_samples: Flags
    """It has none, and the period before it has ended with none."""
    due_ms: Ints
    """The deadline, where the verdict waits for telemetry; else 0."""

    @classmethod
    def of(cls, judged: Validations) -> Self:
        declared, periods, judgement = judged.known.declared, judged.known.periods, judged.judgement
        count, previous = len(judged.key), judged.before.periods
        is_awaited = judged.pending & (judgement.reason == Reason.TELEMETRY_INCOMPLETE)
        by_step = fails_by_meter_step(periods.check, periods.deviation_wh)
        moved_wh, is_whole = np.abs(judged.moved_wh), judged.moved_wh == judged.shares_wh

        def idle_rise_wh(side: str, metered_wh: Ints) -> Ints:
            is_idle = periods.has_reading & (metered_wh == 0)
            return np.where(is_idle, declared.on_side_wh(side).clip(0), 0)

        return cls(
            **power_steps(judged).columns,
            declared_wh=declared.net_wh,
            up_wh=declared.each_way.up_wh,
            down_wh=declared.each_way.down_wh,
            idle_consumption_wh=idle_rise_wh("consumption", periods.totals.consumption_wh),
            idle_production_wh=idle_rise_wh("production", periods.totals.production_wh),
            baseline_wh=judged.baseline_wh,
            measured_wh=judged.measured_wh,
            delivered_wh=judgement.delivered_wh,
            imbalance_wh=judgement.imbalance_wh,
            both_wh=judged.both_wh,
            wholly_moved_wh=sums_by(declared.row, moved_wh * is_whole, count),
            partly_moved_wh=sums_by(declared.row, moved_wh * ~is_whole, count),
            not_on_meter_wh=_not_on_meter_wh(judged),
            is_second=judged.is_second,
            is_regulating=sums_by(declared.row, ~IS_BOTH_WAYS[declared.counted.market], count) == 0,
            is_measured=judgement.is_measured,
            is_disputed=(periods.check == Check.INCONSISTENT) & ~by_step,
            is_submitted=judged.is_submitted,
            is_filling=periods.filling,
            follows_another=judged.before.declared.count > 0,
            lacks_samples=(periods.samples + previous.samples == 0) & ~previous.filling,
            due_ms=judged.deadline_ms * is_awaited,
        )

    def delivery(self, baseline_moved_wh: Ints | int = 0) -> UpAndDown:
        """What a measured period would deliver if its baseline were higher by so much."""
        each_way = np.where(
            self.is_second, (self.up_wh, self.down_wh), UpAndDown.of_net(self.declared_wh)
        )
        change_wh = self.measured_wh - self.baseline_wh - baseline_moved_wh
        return delivered(UpAndDown(*each_way), change_wh, self.both_wh)

    def latest(self) -> Self:
        """The last row of each key, in order of key."""
        order = np.argsort(self.key, kind="stable")
        return self.take(order[run_ends(self.key[order])])


def _not_on_meter_wh(judged: Validations) -> Ints:
    current, baseline_wh = judged.known.periods, judged.derived.metered_wh
    # What went both ways cancels at the meter. But neither way can exceed what flowed.
    baseline, metered = BySide.of_net(baseline_wh), current.totals
    possible = UpAndDown(
        baseline.consumption_wh + metered.production_wh,
        baseline.production_wh + metered.consumption_wh,
    )
    both_wh = np.minimum(judged.both_wh, np.minimum(*possible))
    on_meter = delivered(judged.declared, current.meter_wh - baseline_wh, both_wh)
    lost_wh = np.maximum(np.subtract(judged.delivered, on_meter), 0).sum(0)
    has_readings = current.has_reading & judged.before.periods.has_reading
    return np.where(judged.by_telemetry & has_readings, lost_wh, 0)
