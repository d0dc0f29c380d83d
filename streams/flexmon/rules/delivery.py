"""How much of what was declared up, and of what was declared down, was delivered."""

from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import Floats, Ints
from flexmon.rules.direction import is_up
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOTS_PER_PERIOD
from flexmon.rules.rounding import divide


class UpAndDown(NamedTuple):
    """Energy in each direction, both positive."""

    up_wh: Ints
    down_wh: Ints

    @classmethod
    def of_net(cls, net_wh: Ints) -> Self:
        return cls(-net_wh * is_up(net_wh), net_wh * ~is_up(net_wh))

    @property
    def net_wh(self) -> Ints:
        return self.down_wh - self.up_wh

    @property
    def total_wh(self) -> Ints:
        return self.down_wh + self.up_wh


def seen(watts: Floats, baseline_wh: Ints) -> UpAndDown:
    """The energy of each row's slots below the baseline's mean power, and of those above it."""
    excess_w = np.nan_to_num(watts - (baseline_wh * PERIODS_PER_HOUR)[:, None]).astype(np.int64)
    slots_per_hour = SLOTS_PER_PERIOD * PERIODS_PER_HOUR
    below, above = (divide((way * excess_w).clip(0).sum(1), slots_per_hour) for way in (-1, 1))
    return UpAndDown(below, above)


def both_ways_wh(declared: UpAndDown, seen: UpAndDown) -> Ints:
    """Opposite declarations cancel at the meter, so they count only as far as both were seen."""
    return np.minimum(np.minimum(*declared), np.minimum(*seen))


def delivered(declared: UpAndDown, change_wh: Ints, both_wh: Ints | int = 0) -> UpAndDown:
    """The change from the baseline, in its own direction, up to what was declared."""
    change = UpAndDown.of_net(change_wh)
    return UpAndDown(
        np.minimum(declared.up_wh, both_wh + change.up_wh),
        np.minimum(declared.down_wh, both_wh + change.down_wh),
    )
