"""Carrying the baseline along a run of activations, corrected by what took place in each period."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Flags, Ints, distinct, run_lengths, run_starts, runs, without
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.retention import DROPPED
from flexmon.engine.facts.totals import Plans
from flexmon.engine.verdicts.carried import KEYS_AT_ONCE, Follow, is_far
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.rules import baseline
from flexmon.rules.delivery import UpAndDown
from flexmon.state.blocks import Keyed
from flexmon.state.keys import key_of, period_of, point_of, shifted
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables


@dataclass
class RunBaselines(Keyed):
    """What a declared period hands on to the next. It is stored only if that is declared too."""

    is_stored: Flags
    baseline_wh: Ints
    has_baseline: Flags
    handed_wh: Ints
    """The next period's baseline, before its solar correction."""
    is_handed: Flags
    metered_wh: Ints
    """The same, had the meter's readings been used in place of the telemetry."""
    is_assumed: Flags
    """It rests on a declaration in place of a change, because a period had no measurement."""
    lacks_reading: Flags
    """Some period from the one before the run, up to this one, has no reading."""

    @classmethod
    def outside_a_run(cls, periods: PeriodEnergy) -> Self:
        """A period with no activation hands on its own level."""
        rows = cls.blank(periods.totals.key)
        rows.handed_wh[:], rows.is_handed[:] = periods.level
        rows.metered_wh, rows.lacks_reading = periods.metered_wh, ~periods.has_reading
        return rows


class Runs:
    """The stored `RunBaselines`, so that a long run need not be worked out from its start."""

    def __init__(self, tables: Tables, facts: Facts) -> None:
        self._facts, self._table = facts, tables.paged("runs", RunBaselines)

    def handed_by(self, periods: PeriodEnergy) -> RunBaselines:
        rows, declared = RunBaselines.outside_a_run(periods), periods.totals.was_declared
        stored = self._table.get(periods.totals.key[declared])
        rows.put(np.flatnonzero(declared)[stored.is_stored], stored.take(stored.is_stored))
        return rows

    def update(self, keys: Ints, follow: Follow, unfinished: list[int] | None) -> Ints:
        """Work out these periods again. Returns the later periods whose baselines have changed.

        Given `unfinished`, it goes only so far along each run, and adds the periods to go on from.
        """
        reached, ahead = [keys[:0]], 1
        keys = keys[self._facts.totals.get(keys).was_declared]
        keys = self._from_a_known_start(keys, unfinished)
        while len(keys := self._those_that_hand_on(keys)):
            rows = self._worked_out(keys)
            changed = rows.differs_from(self._table.get(keys)) | (follow == "always")
            self._table.put(rows.take(changed))
            if follow == "never":
                break
            reached.append(following := shifted(keys[changed], 1))
            onward = without(following, keys)
            if unfinished is not None and is_far(reached[2:], ahead):
                unfinished += onward.tolist()
                break
            # A change may run on for days, so each round looks twice as far.
            later = key_of(point_of(onward)[:, None], period_of(onward)[:, None] + np.arange(ahead))
            is_in_run = self._facts.totals.get(later.ravel()).was_declared.reshape(later.shape)
            keys = distinct(later[np.logical_and.accumulate(is_in_run, 1)])
            ahead = min(2 * ahead, max(KEYS_AT_ONCE // max(len(onward), 1), 1))
        return np.concatenate(reached)

    def _those_that_hand_on(self, keys: Ints) -> Ints:
        """Without any telemetry, no verdict of a point rests on its levels."""
        keys = keys[self._facts.last_samples.of(point_of(keys)).awaited_slot > 0]
        return keys[self._facts.totals.get(shifted(keys, 1)).was_declared]

    def _from_a_known_start(self, keys: Ints, unfinished: list[int] | None) -> Ints:
        found = [edge := keys[self._facts.last_samples.of(point_of(keys)).awaited_slot > 0]]
        while len(edge):
            previous = self._facts.totals.get(without(shifted(edge, -1), keys))
            edge = previous.key[previous.was_declared]
            edge = edge[~self._table.get(edge).is_stored]
            if unfinished is not None and is_far(found[2:], len(found)):
                unfinished += edge.tolist()
                break
            found.append(edge)
        return distinct(np.concatenate(found))

    def _worked_out(self, keys: Ints) -> RunBaselines:
        """Period by period, for all points at once. The keys are sorted."""
        facts, previous_keys = self._facts, shifted(keys, -1)
        periods, previous = (
            PeriodEnergy(facts.totals.get(each), facts.rules, NEVER)
            for each in (keys, previous_keys)
        )
        count, *declared_wh = facts.declared_sums(periods.totals, lambda d: (d.count, *d.each_way))
        solar_wh = solar_correction(facts.plans.get(previous_keys), facts.plans.get(keys))[0]
        given, rows = self.handed_by(previous), RunBaselines.outside_a_run(periods)
        # Once the period before has expired, what was worked out from it stands.
        is_frozen = previous.totals.written_hour == DROPPED
        rows.put(is_frozen, self._table.get(keys[is_frozen]))
        rows.is_stored |= ~is_frozen
        places = np.minimum(keys.searchsorted(previous_keys), len(keys) - 1)
        follows, is_held = keys[places] == previous_keys, facts.rulebooks.uses("held")

        active = np.flatnonzero((count > 0) & ~is_frozen)
        active = active[np.argsort(_depths(keys[active]), kind="stable")]
        for run in runs(_depths(keys[active])):
            at = active[run]
            given.put(at[follows[at]], rows.take(places[at[follows[at]]]))
            each_way = UpAndDown(*(energy_wh[at] for energy_wh in declared_wh))
            rows.put(at, _step(given.take(at), rows.take(at), each_way, solar_wh[at], is_held))
        return rows


def _depths(keys: Ints) -> Ints:
    """How many of these periods come right before each, one after another."""
    order = np.lexsort((period_of(keys), point_of(keys)))
    places = np.arange(len(keys))
    starts = run_starts(point_of(keys[order]), period_of(keys[order]) - places)
    depths = np.empty(len(keys), np.int64)
    depths[order] = places - np.repeat(starts, run_lengths(starts, len(keys)))
    return depths


def _step(
    given: RunBaselines, own: RunBaselines, declared: UpAndDown, solar_wh: Ints, is_held: bool
) -> RunBaselines:
    """`own` is what each period would hand on if it had no activation."""
    is_known = given.is_handed & own.is_handed
    keeps_baseline = given.is_handed & is_held

    def handed_wh(given_wh: Ints, level_wh: Ints) -> Ints:
        change_wh = level_wh - (given_wh - solar_wh)
        observed_wh = baseline.observed_wh(
            change_wh, is_known | keeps_baseline, *declared, is_held=is_held
        )
        return (level_wh - observed_wh) * (own.is_handed | keeps_baseline)

    return RunBaselines(
        key=own.key,
        is_stored=own.is_stored,
        baseline_wh=(given.handed_wh - solar_wh) * given.is_handed,
        has_baseline=given.is_handed,
        handed_wh=handed_wh(given.handed_wh, own.handed_wh),
        is_handed=own.is_handed | keeps_baseline,
        metered_wh=handed_wh(given.metered_wh, own.metered_wh),
        is_assumed=given.is_assumed | ~(is_known | keeps_baseline),
        lacks_reading=given.lacks_reading | own.lacks_reading,
    )


def solar_correction(previous: Plans, plans: Plans) -> tuple[Ints, Flags]:
    """By how much each baseline is lowered, and whether both periods have a forecast."""
    has_both = (previous.solar_stamp > 0) & (plans.solar_stamp > 0)
    return baseline.solar_rise_wh(previous.solar_wh, plans.solar_wh) * has_both, has_both
