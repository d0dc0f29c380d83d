"""Money as whole numbers: exact until a party's item for the month is rounded, once, to the cent.

An amount is watt-hours times a price in millionths of a euro for a MWh.
"""

from collections.abc import Hashable, Iterable
from decimal import Decimal
from fractions import Fraction

from flexmon.rules.rounding import nearest

PRICE_DECIMALS = 6
AMOUNT_DECIMALS = 12


def cents(amount: int) -> int:
    return nearest(Fraction(amount, 10 ** (AMOUNT_DECIMALS - 2)))


def as_price(eur_per_mwh: float | str) -> int:
    return nearest(Fraction(Decimal(str(eur_per_mwh))) * 10**PRICE_DECIMALS)


class RunningCents:
    """Gives each amount its cents, such that an item's add up to its total, rounded once."""

    def __init__(self, earlier: Iterable[tuple[Hashable, int, int]] = ()) -> None:
        """To go on from earlier amounts, give each item, its total and the cents paid for it."""
        self._sums = {item: (total, paid) for item, total, paid in earlier}

    def add(self, item: Hashable, amount: int) -> int:
        total, paid = self._sums.get(item, (0, 0))
        self._sums[item] = total + amount, (due := cents(total + amount))
        return due - paid
