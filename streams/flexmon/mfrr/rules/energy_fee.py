"""Regulation energy and its price (11 and 12.1)."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from flexmon.mfrr.rules.compensation import Price
from flexmon.rules.direction import Direction
from flexmon.rules.periods import HOUR_SECONDS


def hours_touched(start_s: int, end_s: int) -> range:
    return range(start_s - start_s % HOUR_SECONDS, end_s, HOUR_SECONDS)


def hourly_energy_wh(start_s: int, end_s: int, power_w: int) -> Iterator[tuple[int, Fraction]]:
    """Power times the time in use, for each hour."""
    for hour_s in hours_touched(start_s, end_s):
        seconds = min(end_s, hour_s + HOUR_SECONDS) - max(start_s, hour_s)
        yield hour_s, Fraction(power_w * seconds, HOUR_SECONDS)


def regulation_price(
    direction: Direction, ordered_bids: Iterable[Price], day_ahead: Price
) -> Price:
    """An hour's regulation price.

    Up, it is the dearest ordered bid, and at least day-ahead. Down, it is the cheapest, and at most
    day-ahead.
    """
    return (max if direction == "up" else min)([day_ahead, *ordered_bids])


def special_price(direction: Direction, bid: Price, regulation_price: Price) -> Price:
    """The price of special regulation: as bid, but never worse than the regulation price."""
    return (max if direction == "up" else min)(bid, regulation_price)


def sold_wh(direction: Direction, energy_wh: Fraction) -> Fraction:
    """The energy sold to Fingrid from the resource's BRP. Times the price, it is the fee."""
    return energy_wh if direction == "up" else -energy_wh
