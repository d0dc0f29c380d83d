"""The change in power that a period's declarations promise, and by when."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Columns, Ints, sums_by
from flexmon.detectors.response import FULL_ACTIVATION_SECONDS
from flexmon.engine.verdicts.baselines import PeriodFacts
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.field_types import MARKETS
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.times import MICROSECONDS
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS
from flexmon.rules.rounding import divide
from flexmon.state.keys import period_of

EARLIEST_PERIODS = 2
"""An order from further ahead is a schedule, and has no response to time."""
LIMITS_S = np.array([FULL_ACTIVATION_SECONDS.get(market, 0) for market in MARKETS])
"""By a market's number."""
NO_ORDER = 2**62
_SMALLEST_STEP = 0.25
_STILL_RUNNING_SECONDS = 30


@dataclass
class PowerSteps(Columns):
    """Ordered steps in power: when each was ordered, its size, and the seconds allowed for it."""

    key: Ints
    at_s: Ints
    expected_w: Ints
    limit_s: Ints


def power_steps(judged: Validations) -> PowerSteps:
    """The step that each period's earliest timed order calls for; 0 W if there is none."""
    declared, count = judged.known.declared, len(judged.key)
    row, start_s = declared.row, period_of(judged.key) * PERIOD_SECONDS
    at_s, power_w = timed_orders(judged.known)
    limit_s = LIMITS_S[declared.counted.market]
    is_timed = (limit_s > 0) & (at_s >= start_s[row] - EARLIEST_PERIODS * PERIOD_SECONDS)
    first_s, limits_s = np.full(count, NO_ORDER), np.zeros(count, np.int64)
    np.minimum.at(first_s, row[is_timed], at_s[is_timed])
    own = is_timed & (at_s == first_s[row])
    np.maximum.at(limits_s, row[own], limit_s[own])
    expected_w = sums_by(row[own], power_w[own], count)

    # An activation that carries on from the period before needs only the difference.
    before, (before_s, before_w) = judged.before.declared, timed_orders(judged.before)
    direction = np.sign(expected_w)
    running_w = np.maximum(sums_by(before.row, before_w, count) * direction, 0)
    staying_w = sums_by(row, power_w * (at_s < first_s[row]), count) * direction
    is_at_start = first_s <= start_s + _STILL_RUNNING_SECONDS
    size_w = np.abs(expected_w) - np.maximum(running_w - staying_w, 0) * is_at_start
    step_w, has_step = size_w * direction, size_w > _SMALLEST_STEP * np.abs(expected_w)
    is_repeated = sums_by(before.row, before_s == first_s[before.row], count) > 0
    may_tell = judged.is_second | ~judged.known.periods.filling
    chosen = (first_s < NO_ORDER) & has_step & ~is_repeated & may_tell
    return PowerSteps(judged.key, first_s, step_w * chosen, limits_s)


def timed_orders(known: PeriodFacts) -> tuple[Ints, Ints]:
    """Each declaration's time of order, and its change in power.

    Without `power_kw`, that is its energy over the part of the period after the order.
    """
    counted = known.declared.counted
    end_s = (period_of(counted.key) + 1) * PERIOD_SECONDS
    at_s = counted.ordered_at_us // MICROSECONDS
    at_s = np.where((counted.ordered_at_us != NOT_GIVEN) & (at_s < end_s), at_s, NO_ORDER)
    seconds = np.where(at_s == NO_ORDER, PERIOD_SECONDS, np.minimum(end_s - at_s, PERIOD_SECONDS))
    change_wh = counted.net_change_wh
    is_given = (counted.power_w != NOT_GIVEN) & (counted.power_w != 0)
    given_w = np.abs(counted.power_w * is_given) * np.sign(change_wh)
    return at_s, np.where(is_given, given_w, divide(change_wh * HOUR_SECONDS, seconds))
