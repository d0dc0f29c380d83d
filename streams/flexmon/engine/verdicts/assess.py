"""Assessing periods: applying the rules to their facts. Every stage works from the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmon.columns import Ints
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.retention import DROPPED
from flexmon.engine.facts.totals import Totals
from flexmon.engine.verdicts.baselines import DerivedBaselines, PeriodFacts
from flexmon.engine.verdicts.carried import Carried
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.engine.verdicts.run_baselines import Runs
from flexmon.engine.verdicts.validations import Validations
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.state.keys import period_of, shifted
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables


@dataclass(frozen=True)
class Assessment:
    """What the rules say of some periods at one time."""

    keys: Ints
    now_ms: int
    changes_after_ms: Ints
    """For each key, when time alone may change its results."""
    energy: PeriodEnergy
    """The energy of the periods that have an energy result."""
    validations: Validations
    """The validations of the periods that have, or had, a declaration."""


class Assessor:
    """Applies the rules to periods. If `live`, those that are still filling up are held back."""

    def __init__(self, tables: Tables, facts: Facts) -> None:
        self.facts = facts
        self.carried = tables.paged("carried", Carried)
        self.runs = Runs(tables, facts)

    def assess(self, keys: Ints, now_ms: int, *, live: bool = True) -> Assessment:
        """Assess periods whose declarations are known to fit in memory."""
        facts = self.facts
        totals = facts.totals.get(keys)
        periods = self._energy_of(totals, now_ms, live)
        declared = np.flatnonzero(totals.was_declared)
        previous = facts.totals.get(shifted(keys[declared], -1))
        declared = declared[kept := previous.written_hour != DROPPED]
        before, known = (
            PeriodFacts(
                self._energy_of(rows, now_ms, live), facts.declared(rows), facts.plans.get(rows.key)
            )
            for rows in (previous.take(kept), totals.take(declared))
        )
        carried = (
            self.carried.get(previous.key[kept]) if facts.rulebooks.uses("delivered") else None
        )
        baselines = DerivedBaselines(before, known, facts.rulebooks, carried, self.runs)
        validations = Validations(before, known, baselines, facts.power_w, now_ms)

        changes_after_ms = periods.changes_after_ms
        changes_after_ms[declared] = validations.changes_after_ms
        energy = self._energy_of(totals.take(periods.is_reported), now_ms, live)
        return Assessment(keys, now_ms, changes_after_ms, energy, validations)

    def in_slices(self, keys: Ints, now_ms: int, *, live: bool = True) -> Iterator[Assessment]:
        """Assess any periods, in their order. There is at least one assessment."""
        return (self.assess(keys[some], now_ms, live=live) for some in self.facts.slices(keys))

    def energy(self, keys: Ints, now_ms: int, *, live: bool) -> PeriodEnergy:
        """An assessment's `energy` alone."""
        totals = self.facts.totals.get(keys)
        is_reported = self._energy_of(totals, now_ms, live).is_reported
        return self._energy_of(totals.take(is_reported), now_ms, live)

    @cached_property
    def nothing(self) -> Assessment:
        return self.assess(np.empty(0, np.int64), 0)

    def _energy_of(self, totals: Totals, now_ms: int, live: bool) -> PeriodEnergy:
        if not live:
            return PeriodEnergy(totals, self.facts.rules, NEVER)
        still_runs = (period_of(totals.key) + 1) * PERIOD_SECONDS * 1000 >= now_ms
        awaits_samples = self.facts.awaits_samples(totals) if still_runs.any() else False
        return PeriodEnergy(totals, self.facts.rules, now_ms, awaits_samples)
