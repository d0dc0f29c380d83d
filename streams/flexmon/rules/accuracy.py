"""How accurate a month's submitted baselines were (5.1, steps 1 to 7).

Sums are whole numbers, so that neither the order of periods nor their revision can move them.
An error is held in millionths of a watt-hour.
"""

from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from flexmon.columns import Ints
from flexmon.rules.rounding import nearest

LIMIT_PERCENT = 20
MONTHS_LOOKED_BACK = 12
WARNED_AT_FAILED_MONTHS = 3
MILLIONTHS = 1_000_000

Weighting = Literal["sum", "max"]
Standing = Literal["good", "warned", "suspended"]


class Suspension(NamedTuple):
    """The operator's record of one. It lasts until the provider has proved its accuracy."""

    provider: str
    first: int
    lifted: int | None
    grounds: str | None

    def meets(self, periods: range) -> bool:
        return self.first < periods.stop and (
            self.lifted is None or self.lifted > max(periods.start, self.first)
        )


def period_terms(
    baseline_wh: Ints, measured_wh: Ints, declared_wh: Ints, weighting: Weighting
) -> tuple[Ints, Ints, Ints]:
    """The volume, the weight and the weighted error share of one side of each period."""
    true_baseline_wh = np.maximum(measured_wh - declared_wh, 0)  # 1.1
    error_wh = np.abs(baseline_wh - true_baseline_wh)  # 1.2
    volume_wh = np.maximum(measured_wh - np.minimum(declared_wh, 0), 1)  # 1.3
    share = np.minimum(error_wh, volume_wh) / volume_wh  # 1.4
    weight = baseline_wh + volume_wh if weighting == "sum" else np.maximum(baseline_wh, volume_wh)
    return volume_wh, weight, np.rint(share * weight * MILLIONTHS).astype(np.int64)  # 2


def side_error(volume_wh: int, weight: int, weighted_error: int) -> int:
    """A side's mean error (3), times its volume. Sides and points then simply add up (4 to 7)."""
    return (2 * volume_wh * weighted_error + weight) // (2 * weight) if weight else 0


def error_percent(error: int, volume_wh: int) -> Fraction:
    """The error in percent, to six decimals. Past those the millionths are not exact."""
    return Fraction(nearest(Fraction(100 * error, volume_wh)), MILLIONTHS)


def passes(percent: Fraction) -> bool:
    return percent <= LIMIT_PERCENT


def standing(failed_months: int, suspended_at: int) -> Standing:
    if failed_months >= suspended_at:
        return "suspended"
    return "warned" if failed_months >= WARNED_AT_FAILED_MONTHS else "good"
