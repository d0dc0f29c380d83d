"""The gain of each FCR unit's hour."""

import numpy as np

from flexmon.columns import Ints, runs
from flexmon.engine.facts.facts import Facts
from flexmon.engine.reserves.units import Units
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR, SLOTS_PER_PERIOD
from flexmon.rules.reserves.band import fcr_line, shortage_mhz
from flexmon.rules.reserves.gain import LOOK_BACK_SECONDS, Gain, fitted_gain
from flexmon.state.keys import hour_of, key_of, period_of, point_of


def whole_hours(keys: Ints) -> Ints:
    """Every period of these points' hours, in order of key."""
    periods = hour_of(keys)[:, None] * PERIODS_PER_HOUR + np.arange(PERIODS_PER_HOUR)
    return np.unique(key_of(point_of(keys)[:, None], periods))


def gains(facts: Facts, keys: Ints) -> dict[int, Gain]:
    """The gains of these periods' hours, by the keys of the periods that sell only FCR."""
    units, found = Units.among(facts, whole_hours(keys)), {}
    units = units.take((units.fcr_w > 0) & (units.afrr_w == 0))
    for run in runs(hour_of(units.key)):
        found.update(_in_one_hour(facts, units.take(run)))
    return found


def _in_one_hour(facts: Facts, units: Units) -> dict[int, Gain]:
    first = hour_of(int(units.key[0])) * PERIODS_PER_HOUR
    hertz = facts.frequency.hertz(range(first - 1, first + PERIODS_PER_HOUR))
    short_mhz = shortage_mhz(hertz[PERIOD_SECONDS - LOOK_BACK_SECONDS :])
    quarter_of_second = (np.arange(len(short_mhz)) - LOOK_BACK_SECONDS).clip(0) // PERIOD_SECONDS
    responses_w, has_baseline = units.response_w(facts), units.has_baseline
    quarters, order = period_of(units.key) - first, np.argsort(point_of(units.key), kind="stable")
    found = {}
    for run in runs(point_of(units.key[order])):
        rows = order[run]
        up_w, down_w = capacities_w = np.zeros((2, PERIODS_PER_HOUR))
        capacities_w[:, quarters[rows]] = units.fcr_up_w[rows], units.fcr_down_w[rows]
        line = fcr_line(short_mhz, up_w[quarter_of_second], down_w[quarter_of_second])
        # One intercept cannot stand in for a baseline that only some of the periods lack.
        used = rows[has_baseline[rows]] if has_baseline[rows].any() else rows
        response_w = np.full((PERIODS_PER_HOUR, SLOTS_PER_PERIOD), np.nan)
        response_w[quarters[used]] = responses_w[used]
        if gain := fitted_gain(response_w.ravel(), line, short_mhz):
            found.update(dict.fromkeys(units.key[rows].tolist(), gain))
    return found
