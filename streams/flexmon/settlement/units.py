"""Frames in kWh, euros and times, from whole watt-hours, cents and periods."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeVar

import polars as pl

from flexmon.columns import in_batches
from flexmon.disk_table import DiskTable
from flexmon.rules.money import AMOUNT_DECIMALS, PRICE_DECIMALS
from flexmon.rules.periods import PERIOD_SECONDS

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
Frames = dict[str, pl.DataFrame]
_DECIMALS = {"exact_eur": AMOUNT_DECIMALS, "price_eur_mwh": PRICE_DECIMALS, "_kwh": 3, "_eur": 2}
_DECIMALS |= {"price_eur_mw_h": PRICE_DECIMALS, "_kw": 3}
_TIMES = ("period_start", "from", "to")
_WHOLE = ("scheme", "failed_months", "points", "periods", "missing_baselines", "declarations")


def table_of(names: str, rows: Sequence[Iterable[Any]]) -> pl.DataFrame:
    """Build a table from rows that give energy, money and times as whole numbers."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names.split())
    series = (
        pl.Series(name, column, _kind(name))
        for name, column in zip(names.split(), columns, strict=True)
    )
    return in_units(pl.DataFrame(series))


def long_table_of(names: str, rows: Iterable[Iterable[Any]]) -> DiskTable:
    return DiskTable(table_of(names, some) for some in in_batches(rows))


def _kind(name: str) -> type[pl.DataType]:
    if name.endswith(tuple(_DECIMALS)):
        return pl.Int128
    if name in (*_TIMES, *_WHOLE):
        return pl.Int64
    if name in ("provisional", "passes"):
        return pl.Boolean
    return pl.Float64 if name.endswith("_pct") else pl.String


def in_units(rows: Frame) -> Frame:
    columns = []
    for name in rows.collect_schema():
        if name in _TIMES:
            columns.append((pl.col(name) * PERIOD_SECONDS * 1000).cast(pl.Datetime("ms", "UTC")))
        elif scale := next((n for end, n in _DECIMALS.items() if name.endswith(end)), 0):
            columns.append(pl.col(name).cast(pl.Decimal(38, scale)) * Decimal(1).scaleb(-scale))
    return rows.with_columns(columns)
