"""Looking up the periods around some periods."""

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.detectors.around import Around
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.totals import Totals
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.keys import key_of, period_of, point_of
from flexmon.state.store import NEVER


def keys_around(keys: Ints, back: int, ahead: int) -> Ints:
    """A row of keys for each key: from `back` periods before it to `ahead` periods after it."""
    return key_of(point_of(keys)[:, None], period_of(keys)[:, None] + np.arange(-back, ahead + 1))


def around(facts: Facts, keys: Ints, back: int, ahead: int) -> Around:
    wanted = keys_around(keys, back, ahead)
    unique, places = np.unique(wanted, return_inverse=True)
    totals, places = facts.totals.get(unique), places.reshape(wanted.shape)
    periods = PeriodEnergy(totals, facts.rules, NEVER)
    # Not rounded, or MW sent as kW would leave too few digits.
    telemetry_wh = totals.sum_of_watts / np.maximum(periods.samples, 1) / PERIODS_PER_HOUR
    return Around(
        back,
        np.where(periods.complete, telemetry_wh, np.nan)[places],
        np.where(periods.has_reading, periods.meter_wh, np.nan)[places],
        np.where(periods.has_reading, periods.tolerance_wh, np.nan)[places],
        _is_activated(facts, totals)[places],
    )


def is_activated(facts: Facts, keys: Ints) -> Flags:
    found = facts.totals.flags("was_declared", keys)
    unique, places = np.unique(keys[found], return_inverse=True)
    found[found] = _is_activated(facts, facts.totals.get(unique))[places]
    return found


def _is_activated(facts: Facts, totals: Totals) -> Flags:
    found = totals.was_declared.copy()
    if (in_doubt := totals.was_declared & totals.was_withdrawn).any():
        (count,) = facts.declared_sums(totals.take(in_doubt), lambda declared: [declared.count])
        found[in_doubt] = count > 0
    return found
