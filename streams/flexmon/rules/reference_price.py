"""The sell reference price, and the net-benefit test behind it (4.4.1, examples 10 and 11)."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from flexmon.columns import Floats

_STEPS = 4000


class Curve(NamedTuple):
    """A supply curve: the price at which each total is offered, with straight lines in between."""

    quantity_mwh: Floats
    price_eur_mwh: Floats

    def price_at(self, quantity_mwh: float) -> float:
        """The price at a quantity. At a step, it is that of the last bid that is needed."""
        just_below = np.nextafter(quantity_mwh, -np.inf)
        return round(float(np.interp(just_below, *self)), 6)


class NetBenefit(NamedTuple):
    """The two sides of the net-benefit test: what consumers gain, and the compensation they pay."""

    consumers_gain_eur: Fraction
    compensation_eur: Fraction

    @property
    def is_positive(self) -> bool:
        return self.consumers_gain_eur > self.compensation_eur


def smoothed(curve: Curve, width_share: float) -> Curve:
    """Smooth a curve with a Gaussian whose deviation is `width_share` of the curve's span.

    The result never falls.
    """
    quantities = np.linspace(curve.quantity_mwh[0], curve.quantity_mwh[-1], _STEPS + 1)
    reach = min(round(4 * width_share * _STEPS), _STEPS)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width_share * _STEPS)) ** 2)
    # Mirrored through its ends, so that a straight line stays straight there too.
    padded = np.pad(np.interp(quantities, *curve), reach, "reflect", reflect_type="odd")
    return Curve(quantities, np.convolve(padded, kernel / kernel.sum(), "valid"))


def unit_elastic_points(smooth: Curve) -> list[tuple[float, float]]:
    """Where 1% more supply starts to cost over 1% more, at a positive price. The last counts."""
    quantity, price = smooth
    excess = quantity * np.gradient(price, quantity) - price
    excess[np.abs(excess) < 1e-9 * np.abs(price).max()] = 0
    points = []
    for i in np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0) & (price[1:] > 0)).tolist():
        at = float(np.interp(0, excess[i : i + 2], quantity[i : i + 2]))
        points.append((at, smooth.price_at(at)))
    return points


def net_benefit(
    demand_mwh: Fraction, flexibility_mwh: Fraction, price_before: Fraction, price_after: Fraction
) -> NetBenefit:
    return NetBenefit(demand_mwh * (price_before - price_after), flexibility_mwh * price_after)
