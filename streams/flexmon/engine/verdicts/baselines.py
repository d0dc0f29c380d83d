"""The baselines of methodology 2, by whichever correction applies to each period."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.facts.totals import Plans
from flexmon.engine.verdicts.carried import Carried
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.engine.verdicts.run_baselines import RunBaselines, Runs, solar_correction
from flexmon.rules import baseline
from flexmon.rules.rulebook import Rulebooks
from flexmon.rules.verdict import NO_REASON
from flexmon.state.keys import period_of


@dataclass(frozen=True)
class PeriodFacts:
    """The energy, the declarations and the plans of some periods."""

    periods: PeriodEnergy
    declared: Declared
    plans: Plans


class DerivedBaselines:
    """Each period's baseline from the period before, and what that still waits for."""

    def __init__(
        self,
        before: PeriodFacts,
        known: PeriodFacts,
        rulebooks: Rulebooks,
        carried: Carried | None,
        runs: Runs,
    ) -> None:
        """With `carried`, the correction is by what was delivered."""
        previous, keys = before.periods, known.periods.totals.key
        self.is_second: Flags = rulebooks.is_second(period_of(keys))
        self.is_observed = rulebooks.corrects_by(period_of(keys), "observed", "held")
        self.is_declared = rulebooks.corrects_by(period_of(keys), "declared")
        self.by_delivery, self.carried = carried is not None, carried or Carried.blank(keys)
        self.run = runs.handed_by(previous) if self.is_observed.any() else RunBaselines.blank(keys)
        self.solar_wh, self.has_solar = solar_correction(before.plans, known.plans)

        taken_wh = self.carried.delivered_wh if self.by_delivery else before.declared.net_wh
        self.observed_wh = previous.level[0] - self.run.handed_wh
        self.energy_wh = np.where(
            self.is_observed,
            baseline.baseline_wh(previous.level[0], self.observed_wh, self.solar_wh),
            baseline.baseline_wh(previous.telemetry_wh, taken_wh, self.solar_wh),
        )
        self.metered_wh = np.where(
            self.is_observed,
            self.run.metered_wh - self.solar_wh,
            baseline.baseline_wh(previous.metered_wh, taken_wh, self.solar_wh),
        )
        """The same, had the meter's readings been used in place of the telemetry."""
        self.is_known = previous.complete & (self.carried.awaited == NO_REASON)
        self.is_assumed = self.is_observed & self.run.is_assumed
        self.lacks_reading = (
            ~previous.has_reading
            | self.carried.provisional
            | self.is_observed & self.run.lacks_reading
        )
