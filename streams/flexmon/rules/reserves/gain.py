"""The gain: how much of the FCR line a unit gave over an hour, and how slowly.

On an ordinary day frequency asks for so little that the band misses a unit which gives 80%.
"""

from typing import Literal, NamedTuple

import numpy as np

from flexmon.columns import Floats
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.reserves.tolerances import Tolerances

LOOK_BACK_SECONDS = 120
_WINDOWS = np.arange(0, LOOK_BACK_SECONDS + 1, 2)
_LEAST_SPREAD_MHZ = 10
_FLIPPED_UNDER = -0.25
"""Not 0, since noise gives an idle unit a gain just under that half of the time."""

GainFinding = Literal["flipped_sign", "low_gain", "high_gain", "slow"]


class Gain(NamedTuple):
    """The best fit of a response to a trailing mean of the line."""

    gain: float
    window_seconds: int

    def finding(self, tolerances: Tolerances) -> GainFinding | None:
        if self.gain < tolerances.least_gain:
            return "flipped_sign" if self.gain < _FLIPPED_UNDER else "low_gain"
        if self.gain > tolerances.greatest_gain:
            return "high_gain"
        return "slow" if self.window_seconds > tolerances.longest_window_seconds else None


def fitted_gain(response: Floats, line: Floats, short_mhz: Floats) -> Gain | None:
    """Fit one unit's slots. The other two have each second, from one look-back before the slots.

    The fit has an intercept, so the response needs no baseline.
    """
    starts = LOOK_BACK_SECONDS + np.arange(len(response)) * SLOT_SECONDS
    gaps = _running(np.isnan(line).astype(float))
    is_usable = ~np.isnan(response) & (
        gaps[starts + SLOT_SECONDS] == gaps[starts - LOOK_BACK_SECONDS]
    )
    starts, y = starts[is_usable], response[is_usable]
    # Only swings in a direction that is sold say anything of the unit.
    called_mhz = np.where(line[starts] == 0, 0, short_mhz[starts])
    if len(y) < SLOTS_PER_PERIOD or called_mhz.std() < _LEAST_SPREAD_MHZ:
        return None
    # A slot's power may be a sample at its start or its mean, so both are tried.
    at_start = _running(np.nan_to_num(line))
    twice = _running(at_start)
    over_slot = (twice[SLOT_SECONDS:] - twice[:-SLOT_SECONDS]) / SLOT_SECONDS
    firsts = starts - _WINDOWS[:, None]
    x = np.concatenate([sums[starts + 1] - sums[firsts] for sums in (at_start, over_slot)])
    windows = np.tile(_WINDOWS, 2)
    x = (x - x.mean(axis=1, keepdims=True)) / (windows[:, None] + 1)
    spread, together = (x * x).sum(axis=1), (x * (y - y.mean())).sum(axis=1)
    if spread.min() < 1:  # The line hardly moves, as for a capacity of a few watts.
        return None
    best = int((together * together / spread).argmax())
    return Gain(round(float(together[best] / spread[best]), 2) + 0.0, int(windows[best]))


def _running(values: Floats) -> Floats:
    """The sum of the values before each place."""
    return np.append(0.0, np.cumsum(values))
