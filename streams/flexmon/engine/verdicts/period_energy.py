"""A period's energy from its samples, set against the meter."""

from functools import cached_property

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.engine.facts.totals import Totals
from flexmon.rules import baseline, energy, meter_check
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settings import Rules
from flexmon.state.keys import period_of
from flexmon.state.store import NEVER

STRAGGLER_SECONDS = 30
"""How long after its end a period may still be filling up before it is reported incomplete."""


class PeriodEnergy:
    """Each period's energy and its 3% check."""

    def __init__(
        self, totals: Totals, rules: Rules, now_ms: int, awaits_samples: Flags | bool = False
    ) -> None:
        self.totals = totals
        self.samples = totals.samples
        end_ms = (period_of(totals.key) + 1) * PERIOD_SECONDS * 1000
        has_enough = energy.is_complete(self.samples, rules.min_samples)
        self.complete = has_enough & ~(awaits_samples & (now_ms <= end_ms) & ~totals.has_reading)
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
        filled_by_ms = end_ms + ~has_enough * (STRAGGLER_SECONDS * 1000)
        self.filling = ~self.complete & ~self.has_reading & (now_ms <= filled_by_ms)
        self.changes_after_ms = np.where(self.filling, filled_by_ms, NEVER)

    @property
    def is_reported(self) -> Flags:
        return ~self.filling & ((self.samples > 0) | self.has_reading)

    @cached_property
    def level(self) -> tuple[Ints, Flags]:
        """The energy that carries a baseline across each period, and whether it is known."""
        return baseline.level_wh(
            samples=self.samples,
            telemetry_wh=self.telemetry_wh,
            has_reading=self.has_reading,
            meter_wh=self.meter_wh,
            tolerance_wh=self.tolerance_wh,
        )

    @property
    def metered_wh(self) -> Ints:
        """The same, with the meter in place of the telemetry wherever it has reported."""
        return np.where(self.has_reading, self.meter_wh, self.telemetry_wh)
