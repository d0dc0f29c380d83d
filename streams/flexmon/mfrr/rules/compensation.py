"""A week's capacity compensation, with its factor and sanctions (12.2 and 12.3)."""

from fractions import Fraction

from flexmon.mfrr.rules.terms import Terms
from flexmon.rules.periods import HOUR_SECONDS
from flexmon.rules.rounding import nearest

Price = int | Fraction
"""A price. An hour's mean of four quarters need not be whole."""


def factor(availability: Fraction, terms: Terms) -> Fraction:
    """The week's factor, in a straight line from 0 at half availability to 1 at full."""
    zero, scale = Fraction(terms.zero_factor_percent, 100), 10**terms.factor_decimals
    return Fraction(nearest(max((availability - zero) / (1 - zero), Fraction(0)) * scale), scale)


def sanction(withdrawn_w: int, price: int, day_ahead: Price | None, terms: Terms) -> Price:
    """The sanction for one hour. Without a day-ahead price this is the least that it can be."""
    multiple = terms.sanction_multiple * price
    return withdrawn_w * (multiple if day_ahead is None else max(multiple, day_ahead))


def rest_s(activation_s: int, terms: Terms) -> int:
    """The time after an activation in which withdrawing brings no sanction (5, 12.2.2)."""
    least_s, most_s = terms.least_rest_hours * HOUR_SECONDS, terms.most_rest_hours * HOUR_SECONDS
    return min(max(activation_s, least_s), most_s)


def compensation(obligated_wh: int, price: int, factor: Fraction, sanctions: Price) -> Fraction:
    """The week's compensation, less its sanctions. It may be negative."""
    return obligated_wh * price * factor - sanctions
