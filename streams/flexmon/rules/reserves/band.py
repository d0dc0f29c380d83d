"""The band: where a unit may be, if it follows its signal no slower than the rules allow."""

from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import Floats
from flexmon.rules.periods import SLOT_SECONDS
from flexmon.rules.reserves.tolerances import Tolerances

NOMINAL_HZ, LOWEST_HZ, HIGHEST_HZ = 50, 47.5, 52.5
"""A frequency outside the last two is an analyser's reading of a dead grid."""
FULL_FCR_MHZ = 200
HOLD_SECONDS = 10
"""How long a signal's value holds, unless it is a setpoint that is sent on change."""
ON_CHANGE_HOLD_SECONDS = 86_400
_LEAST_BID_W = 1_000_000

Curve = tuple[int, ...]
"""How many parts of a step fall due in each second after it."""
FCR_CURVE: Curve = (0,) * 14 + (15,) + (1,) * 15  # Half at 15 s, and all at 30 s.
AFRR_CURVE: Curve = (0,) * 30 + (1,) * 270  # It begins at 30 s, and is full at 300 s.


class Band(NamedTuple):
    """The least and the greatest response at each time."""

    floor: Floats
    ceiling: Floats

    def widened(
        self, under_pct: Floats | float, over_pct: Floats | float, noise_w: Floats | float
    ) -> Self:
        """`under_pct` is allowed towards zero, and `over_pct` away from it."""
        low, high = self
        return type(self)(
            low - np.where(low > 0, under_pct, over_pct) / 100 * np.abs(low) - noise_w,
            high + np.where(high > 0, over_pct, under_pct) / 100 * np.abs(high) + noise_w,
        )

    def by_slot(self) -> Self:
        """A slot's power may be a sample at its start or its mean, so the band takes in both."""
        low, high = (each.reshape(len(each), -1, SLOT_SECONDS) for each in self)
        return type(self)(
            np.minimum(low[..., 0], low.mean(axis=2)), np.maximum(high[..., 0], high.mean(axis=2))
        )


def shortage_mhz(frequency_hz: Floats) -> Floats:
    """How far the frequency is under 50 Hz, to the millionth of a hertz."""
    return np.round((NOMINAL_HZ - frequency_hz) * 1000, 3)


def fcr_line(short_mhz: Floats, up_w: Floats | float, down_w: Floats | float) -> Floats:
    """What an exact unit gives: all its capacity at 200 mHz, and in proportion below that."""
    share = np.clip(short_mhz / FULL_FCR_MHZ, -1, 1)
    return share * np.where(share > 0, up_w, down_w)


def fcr_band(
    short_mhz: Floats,
    up_w: Floats | float,
    down_w: Floats | float,
    insensitivity_mhz: Floats | float,
) -> Band:
    low, high = (fcr_line(short_mhz + way * insensitivity_mhz, up_w, down_w) for way in (-1, 1))
    return following(low, high, FCR_CURVE)


def afrr_band(setpoint_w: Floats) -> Band:
    return following(setpoint_w, setpoint_w, AFRR_CURVE)


def following(low: Floats, high: Floats, curve: Curve) -> Band:
    """The band around a signal of one value a second. It begins one look-back after the signal."""
    return Band(_lagging(low, curve, np.minimum), _lagging(high, curve, np.maximum))


def allowances(
    tolerances: Tolerances, fcr_w: Floats | float, afrr_w: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """What `widened` takes, for units of these capacities. One that sells both gets the wider."""
    has_fcr, has_afrr, own = np.greater(fcr_w, 0), np.greater(afrr_w, 0), tolerances
    # A point of a pool can be smaller than a bid, and the whole noise would hide all that it owes.
    afrr_noise_w = own.afrr_noise_kw * 1000 * np.minimum(afrr_w / _LEAST_BID_W, 1)
    return (
        np.maximum(has_fcr * own.fcr_under_pct, has_afrr * own.afrr_under_pct),
        np.maximum(has_fcr * own.fcr_over_pct, has_afrr * own.afrr_over_pct),
        fcr_w * own.fcr_noise_pct / 100 + afrr_noise_w,
    )


def _lagging(signal: Floats, curve: Curve, extreme: np.ufunc) -> Floats:
    so_far = signal[..., len(curve) :].copy()
    total = np.zeros_like(so_far)
    for seconds, parts in enumerate(curve, 1):
        extreme(so_far, signal[..., len(curve) - seconds : -seconds], out=so_far)
        if parts:
            total += so_far if parts == 1 else parts * so_far
    return total / sum(curve)
