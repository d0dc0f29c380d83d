"""The rules, applied to periods' totals."""

from dataclasses import dataclass

import numpy as np

from flexmon.engine.keys import period_of
from flexmon.engine.merge import StoredDeclarations
from flexmon.engine.store import NEVER
from flexmon.engine.totals import Totals
from flexmon.rules import baseline, deadline, energy, meter_check, verdict
from flexmon.rules.arrays import Flags, Ints
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.verdict import Verdict
from flexmon.settings import Rules

STRAGGLER_SECONDS = 30
"""How long after its end a period may still be filling up before it is reported incomplete."""


class Periods:
    """Each period's energy and its 3% check."""

    def __init__(self, totals: Totals, rules: Rules, now_ms: int) -> None:
        self.totals = totals
        self.samples = totals.samples
        self.complete = energy.is_complete(self.samples, rules.min_samples)
        self.telemetry_wh = energy.telemetry_wh(totals.sum_of_watts, self.samples)
        self.has_reading = totals.has_reading
        self.meter_wh = totals.consumption_wh - totals.production_wh
        self.gross_wh = totals.consumption_wh + totals.production_wh
        self.deviation_wh = self.telemetry_wh - self.meter_wh
        self.tolerance_wh = meter_check.tolerance_wh(self.gross_wh, rules.tolerance_floor_wh)
        self.check = meter_check.check(
            self.complete, self.has_reading, self.deviation_wh, self.tolerance_wh
        )

        # Reporting a period that is filling up would mean an event for every sample.
        filled_by_ms = ((period_of(totals.key) + 1) * PERIOD_SECONDS + STRAGGLER_SECONDS) * 1000
        self.filling = ~self.complete & ~self.has_reading & (now_ms <= filled_by_ms)
        self.changes_after_ms = np.where(self.filling, filled_by_ms, NEVER)


class Validations:
    """The verdict on each period that has, or had, a declaration."""

    def __init__(
        self, previous: Periods, current: Periods, declarations: StoredDeclarations, now_ms: int
    ) -> None:
        self.previous, self.current, self.declarations = previous, current, declarations
        self.key = current.totals.key
        self.deadline_ms = deadline.deadline_ms(period_of(self.key))
        self.baseline_wh = baseline.baseline_wh(previous.telemetry_wh, previous.totals.declared_wh)
        self.measured_wh = verdict.measured_wh(
            current.has_reading, current.meter_wh, current.telemetry_wh
        )
        self.judgement = verdict.judge(
            withdrawn=current.totals.standing_declarations == 0,
            declared_wh=current.totals.declared_wh,
            baseline_wh=self.baseline_wh,
            measured_wh=self.measured_wh,
            previous_check=previous.check,
            check=current.check,
            deadline_passed=deadline.has_passed(self.deadline_ms, now_ms),
        )
        self.pending: Flags = self.judgement.verdict == Verdict.PENDING
        # A period declared anew must not keep the final imbalance of its withdrawal.
        self.has_imbalance = ~self.pending | current.totals.was_withdrawn
        self.changes_after_ms: Ints = np.minimum(
            np.where(self.pending, self.deadline_ms, NEVER),
            np.minimum(previous.changes_after_ms, current.changes_after_ms),
        )


@dataclass(frozen=True)
class Assessment:
    keys: Ints
    changes_after_ms: Ints
    """For each key, when time alone may change its results."""
    energy: Periods
    validations: Validations
