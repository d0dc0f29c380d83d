"""Exact amounts, as the decimals of a table."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import polars as pl

from flexmon.rules.money import AMOUNT_DECIMALS, PRICE_DECIMALS
from flexmon.rules.rounding import nearest

Exact = int | Fraction


def decimals(values: Iterable[Exact | None], places: int, unit_places: int = 0) -> pl.Series:
    """Round values to `places` decimals. They count parts of a unit with `unit_places` decimals."""
    scale = Fraction(10) ** (places - unit_places)
    rounded = [None if v is None else Decimal(nearest(v * scale)).scaleb(-places) for v in values]
    return pl.Series(rounded, dtype=pl.Decimal(38, places))


def euros(amounts: Iterable[Exact | None], places: int = 2) -> pl.Series:
    return decimals(amounts, places, AMOUNT_DECIMALS)


def prices(values: Iterable[Exact | None]) -> pl.Series:
    return decimals(values, 4, PRICE_DECIMALS)


def mega(values: Iterable[Exact | None]) -> pl.Series:
    """W as MW, or Wh as MWh."""
    return decimals(values, 6, 6)


def as_time(name: str) -> pl.Expr:
    return pl.from_epoch(pl.col(name).cast(pl.Int64)).dt.replace_time_zone("UTC")
