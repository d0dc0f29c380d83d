"""Rounding to whole numbers, which is half away from zero everywhere."""

from fractions import Fraction

import numpy as np

from flexmon.columns import Floats, Ints

_FAR_FROM_HALF = 0.25


def divide(dividend: Ints, divisor: Ints | int) -> Ints:
    """The nearest whole quotient. The divisor is positive."""
    quotient: Ints = np.sign(dividend) * ((2 * np.abs(dividend) + divisor) // (2 * divisor))
    return quotient


def thousandths(values: Floats) -> Ints:
    """kW to W, or kWh to Wh."""
    return in_parts(values, 1000)


def in_parts(values: Floats, parts: int) -> Ints:
    """Whole parts of a unit, rounding the decimal number as it was written.

    1.0005 * 1000 is 1000.4999... in binary. But 2001 / 2000 is the very float that the text
    "1.0005" parses to, so comparing with the midpoint is exact up to 15 significant digits.
    """
    scaled = values * parts
    closest = np.rint(scaled)
    scaled -= closest
    if scaled.min(initial=0) > -_FAR_FROM_HALF and scaled.max(initial=0) < _FAR_FROM_HALF:
        return closest.astype(np.int64)
    size = np.abs(values)
    whole = np.floor(size * parts)
    whole += size >= (whole + 0.5) / parts
    signed: Floats = np.copysign(whole, values)
    return signed.astype(np.int64)


def nearest(value: Fraction) -> int:
    above, below = map(int, value.as_integer_ratio())
    whole = (2 * abs(above) + below) // (2 * below)
    return -whole if above < 0 else whole
