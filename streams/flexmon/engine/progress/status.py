"""Whether each running period keeps up with its orders.

A provider has time to respond, and loses energy while it does. So one that is at full power, and
has lost no more than that time allows, is on track even though its verdict may be partial.
"""

import numpy as np

from flexmon.columns import Flags, Ints, sums_by
from flexmon.detectors.response import FULL_SHARE, VISIBLE_SHARE
from flexmon.engine.facts.facts import Facts
from flexmon.engine.progress.baseline_doubts import BaselineDoubts
from flexmon.engine.progress.orders import RAMP_SECONDS, Orders
from flexmon.engine.progress.outlook import Outlook
from flexmon.records.outputs.progress import PROGRESS_STATUSES, ProgressStatus
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS, PERIODS_PER_HOUR, SLOT_SECONDS
from flexmon.rules.rounding import divide

BEHIND, NO_DATA, WITHDRAWN = map(PROGRESS_STATUSES.index, ("behind", "no_data", "withdrawn"))
_LEAVES_SECONDS = PERIOD_SECONDS - RAMP_SECONDS
_MOST_WANDER_SHARE = 0.25
"""Of the ordered power. However restless a load is, it excuses no more."""


def statuses(facts: Facts, outlook: Outlook, was_behind: Flags) -> Ints:
    """Each period's place in `PROGRESS_STATUSES`."""
    judged, orders = outlook.judged, Orders.of(outlook.judged.known)
    up, down = (_Direction(facts, outlook, orders, sign, was_behind) for sign in (-1, 1))
    is_short, has_time = up.is_short | down.is_short, up.has_time | down.has_time
    # A point that regulates both ways does one at a time, so the other's turn may yet come.
    has_begun = outlook.projected.total_wh > VISIBLE_SHARE * (up.due_wh + down.due_wh)
    takes_turns = (np.minimum(*judged.declared) > 0) & has_begun & ~outlook.is_over
    # The first row that applies decides.
    table: tuple[tuple[Flags, ProgressStatus], ...] = (
        ((judged.known.declared.count == 0) | judged.is_submitted, "withdrawn"),
        (outlook.lacks_data, "no_data"),
        (~outlook.has_projection, "waiting"),
        (up.is_met & down.is_met, "on_track"),
        (is_short & ~takes_turns, "behind"),
        (is_short | has_time, "waiting"),
    )
    places = [PROGRESS_STATUSES.index(status) for _, status in table]
    return np.select([holds for holds, _ in table], places, PROGRESS_STATUSES.index("on_track"))


class _Direction:
    """How each period stands with what was declared in one direction of net offtake."""

    def __init__(
        self, facts: Facts, outlook: Outlook, orders: Orders, sign: int, was_behind: Flags
    ) -> None:
        judged, way = outlook.judged, int(sign > 0)
        row, declared_wh = judged.known.declared.row, judged.declared[way]
        energy_wh = judged.known.declared.counted.net_change_wh * sign
        self.is_met: Flags = outlook.projected[way] >= FULL_SHARE * declared_wh

        # A period falls behind only beyond doubt, and recovers only in earnest, or it would flap.
        level_w = np.where(was_behind, outlook.recent.level_w, outlook.recent.best_w(sign))
        hoped_wh = outlook.projected_at(level_w)[way]
        change_w = (level_w - judged.baseline_wh * PERIODS_PER_HOUR) * sign

        # Time runs out by the samples and not by the clock, so that a lag accuses nobody.
        seen_s = outlook.last_sampled_slot * SLOT_SECONDS
        is_idle = change_w[row] < VISIBLE_SHARE * orders.power_w
        is_due = seen_s[row] >= np.where(is_idle, orders.begun_s, orders.limit_s)

        def of_those_due(values: Ints) -> Ints:
            return sums_by(row, values * (is_due & (energy_wh > 0)), len(declared_wh))

        self.due_wh = np.minimum(of_those_due(energy_wh), declared_wh)
        self.has_time: Flags = sums_by(row, ~is_due & (energy_wh > 0), len(declared_wh)) > 0
        lacks_energy = outlook.has_projection & (hoped_wh < FULL_SHARE * self.due_wh)

        # One that has kept up may leave by the standard ramp, which is half way down at the end.
        may_leave = ~was_behind[row] & (orders.limit_s < _LEAVES_SECONDS)
        ramp_s = (seen_s[row] + SLOT_SECONDS - _LEAVES_SECONDS).clip(0) * may_leave
        due_w = of_those_due(orders.power_w - orders.power_w * ramp_s // (2 * RAMP_SECONDS))
        full_s = PERIOD_SECONDS - orders.limit_s.clip(0) - ramp_s // 4  # The ramp's most loss.
        least_wh = of_those_due(np.minimum(energy_wh, _energy_wh(orders.power_w, full_s)))
        # How far the baseline would have to be off, for both its power and its energy to suffice.
        missing_wh = np.maximum(
            (FULL_SHARE * due_w - change_w) / PERIODS_PER_HOUR, FULL_SHARE * least_wh - hoped_wh
        )

        most_early_wh = of_those_due(_energy_wh(orders.power_w, orders.lead_s))
        most_wander_wh = _MOST_WANDER_SHARE * due_w / PERIODS_PER_HOUR
        self.is_short: Flags = lacks_energy & (missing_wh > 0)
        # Earlier periods are read only where they can make a difference.
        if (rows := self.is_short & (missing_wh <= most_early_wh + most_wander_wh)).any():
            doubts = BaselineDoubts.of(facts, judged.key[rows])
            early_wh = (doubts.moved_wh * sign).clip(0, most_early_wh[rows])
            wander_wh = np.minimum(doubts.wander_wh, most_wander_wh[rows])
            self.is_short[rows] = missing_wh[rows] > early_wh + wander_wh


def _energy_wh(power_w: Ints, seconds: Ints) -> Ints:
    return divide(power_w * seconds.clip(0, PERIOD_SECONDS), HOUR_SECONDS)
