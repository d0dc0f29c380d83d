"""Money as whole numbers: exact until a party's item for the month is rounded, once, to the cent.

An amount is watt-hours times a price in millionths of a euro for a MWh.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction

from flexmon.rules.rounding import nearest

PRICE_DECIMALS = 6
AMOUNT_DECIMALS = 12


def cents(amount: int) -> int:
    return nearest(Fraction(amount, 10 ** (AMOUNT_DECIMALS - 2)))


def as_price(eur_per_mwh: float | str) -> int:
    return nearest(Fraction(Decimal(str(eur_per_mwh))) * 10**PRICE_DECIMALS)


def running_cents(amounts: Iterable[int], total: int = 0, paid: int = 0) -> Iterator[int]:
    """Each amount's cents, such that they always add up to the total that is rounded once.

    To go on from earlier amounts, give their `total` and the cents that were `paid` for them.
    """
    for amount in amounts:
        total += amount
        yield cents(total) - paid
        paid = cents(total)
