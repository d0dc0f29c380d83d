"""The ledger: all that an issue pays or charges, each row under the month that it is for.

What a month has been paid is the sum of its rows over all issues. A correction is the difference
between that sum and the month as it is worked out today.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby

import polars as pl

from flexmon.rules.money import running_cents
from flexmon.settlement.causes import Causes
from flexmon.settlement.units import Frames

_ROUNDED_BY = ["month", "party", "item", "role"]
_KEYS = [
    *_ROUNDED_BY,
    "period_start",
    "market",
    "direction",
    "order_id",
    "provider",
    "metering_point",
]
_FIGURES = ["energy_kwh", "amount_eur", "exact_eur"]
COLUMNS = [*_KEYS, *_FIGURES]
_EUR = pl.Decimal(38, 2)


def ledger_of(month: str, lines: pl.DataFrame, storage_points: pl.DataFrame) -> pl.DataFrame:
    """A month's own rows. Those with a `role` are storage fees, which are in no statement's sum."""
    fees = storage_points.drop_nulls("amount_eur").select(
        *("party", "role", "metering_point", "amount_eur", "exact_eur"),
        item=pl.lit("storage_fee"),
        period_start="from",
        energy_kwh="charged_kwh",
    )
    return (
        pl.concat([lines, fees], how="diagonal").with_columns(month=pl.lit(month)).select(COLUMNS)
    )


def differences(paid: pl.DataFrame, due: pl.DataFrame, causes: Causes) -> pl.DataFrame:
    """The rows that bring what was paid for a month to what is due, to the cent, each with why."""
    before, after = (rows.group_by(_KEYS).agg(pl.sum(*_FIGURES)) for rows in (paid, due))
    both = before.join(after, _KEYS, "full", suffix="_after", coalesce=True, nulls_equal=True)
    both = both.with_columns(pl.exclude(_KEYS).fill_null(0))
    rows = both.select(
        *_KEYS,
        before_kwh="energy_kwh",
        after_kwh="energy_kwh_after",
        before_eur=_in_cents("exact_eur"),
        after_eur=_in_cents("exact_eur_after"),
        energy_kwh=pl.col("energy_kwh_after") - pl.col("energy_kwh"),
        exact_eur=pl.col("exact_eur_after") - pl.col("exact_eur"),
    )
    rows = rows.filter((pl.col("energy_kwh") != 0) | (pl.col("exact_eur") != 0)).sort(_KEYS)
    return rows.with_columns(
        amount_eur=pl.Series([Decimal(each).scaleb(-2) for each in _cents(rows, paid)], dtype=_EUR),
        why=pl.Series(map(causes.of, rows.iter_rows(named=True)), dtype=pl.String),
    )


def _cents(rows: pl.DataFrame, paid: pl.DataFrame) -> Iterator[int]:
    """Each item's running total goes on from what was paid, so it is still rounded only once."""
    sums = paid.group_by(_ROUNDED_BY).agg(pl.sum("exact_eur", "amount_eur").to_physical())
    starts = {row[:-2]: row[-2:] for row in sums.iter_rows()}
    amounts = rows.select(*_ROUNDED_BY, pl.col("exact_eur").to_physical()).iter_rows()
    for item, own in groupby(amounts, lambda row: row[:-1]):
        yield from running_cents((row[-1] for row in own), *starts.get(item, (0, 0)))


def _in_cents(column: str) -> pl.Expr:
    return pl.col(column).round(2, "half_away_from_zero").cast(_EUR)


def as_lines(corrections: pl.DataFrame) -> pl.DataFrame:
    """Corrections as lines of the month that carries them. What consumers bear keeps its item."""
    corrected = pl.col("item").str.replace_all("_", " ")
    return corrections.filter(pl.col("role").is_null()).select(
        *("party", "period_start", "market", "direction", "order_id", "provider", *_FIGURES),
        item=pl.when(pl.col("party").is_null()).then("item").otherwise(pl.lit("correction")),
        provisional=False,
        note=pl.format("{} of {}: {}", corrected, "month", "why"),
    )


def correction_tables(corrections: pl.DataFrame) -> Frames:
    is_fee = pl.col("role").is_not_null()
    last = "amount_eur", "exact_eur", "why"
    rows = corrections.select(pl.exclude(last), *last)
    of_lines = "item", "market", "direction", "order_id", "provider"
    return {
        "corrections": rows.filter(~is_fee).drop_nulls("party").drop("role", "metering_point"),
        "storage_corrections": rows.filter(is_fee).drop(of_lines).rename({"period_start": "from"}),
    }
