"""The ledger: all that an issue pays or charges, each row under the month that it is for.

What a month has been paid is the sum of its rows over all issues. A correction is the difference
between that sum and the month as it is worked out today.
"""

from decimal import Decimal
from itertools import chain

import polars as pl

from flexmon.disk_table import DiskTable, side_by_side
from flexmon.rules.money import RunningCents
from flexmon.settlement.causes import Causes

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


def ledger_of(month: str, lines: DiskTable, storage_points: DiskTable) -> DiskTable:
    """A month's own rows. Those with a `role` are storage fees, which are in no statement's sum."""
    blanks = lines.head(0), _as_fees(storage_points.head(0))
    return DiskTable(
        pl.concat([*blanks, rows], how="diagonal").with_columns(month=pl.lit(month)).select(COLUMNS)
        for rows in chain(lines.parts(), map(_as_fees, storage_points.parts()))
    )


def _as_fees(storage_points: pl.DataFrame) -> pl.DataFrame:
    return storage_points.drop_nulls("amount_eur").select(
        *("party", "role", "metering_point", "amount_eur", "exact_eur"),
        item=pl.lit("storage_fee"),
        period_start="from",
        energy_kwh="charged_kwh",
    )


def differences(paid: DiskTable, due: DiskTable, causes: Causes) -> DiskTable:
    """The rows that bring what was paid for a month to what is due, to the cent, each with why."""
    # Each item's running total goes on from what was paid, so it is still rounded only once.
    sums = paid.sums(_ROUNDED_BY, pl.col("exact_eur", "amount_eur").to_physical().sum())
    running = RunningCents((row[:-2], row[-2], row[-1]) for row in sums.iter_rows())
    found = DiskTable()
    for sides in side_by_side(paid.parts(), due.parts(), _KEYS):
        rows = _subtracted(*sides)
        amounts = rows.select(*_ROUNDED_BY, pl.col("exact_eur").to_physical()).iter_rows()
        cents = (Decimal(running.add(row[:-1], row[-1])).scaleb(-2) for row in amounts)
        why = pl.Series(map(causes.of, rows.iter_rows(named=True)), dtype=pl.String)
        found.add(rows.with_columns(amount_eur=pl.Series(list(cents), dtype=_EUR), why=why))
    return found


def _subtracted(paid: pl.DataFrame, due: pl.DataFrame) -> pl.DataFrame:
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
    return rows.filter((pl.col("energy_kwh") != 0) | (pl.col("exact_eur") != 0)).sort(_KEYS)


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


def correction_tables(corrections: DiskTable) -> dict[str, DiskTable]:
    is_fee = pl.col("role").is_not_null()
    last = "amount_eur", "exact_eur", "why"
    not_of_fees = "item", "market", "direction", "order_id", "provider"
    of_lines, of_fees = DiskTable(), DiskTable()
    for part in corrections.parts():
        rows = part.select(pl.exclude(last), *last)
        of_lines.add(rows.filter(~is_fee).drop_nulls("party").drop("role", "metering_point"))
        of_fees.add(rows.filter(is_fee).drop(not_of_fees).rename({"period_start": "from"}))
    return {"corrections": of_lines, "storage_corrections": of_fees}
