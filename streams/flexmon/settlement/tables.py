"""A settlement as the tables that its files and statements show."""

from collections.abc import Iterator, Sequence

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.rules.accuracy import Suspension
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.month import Settlement
from flexmon.settlement.orders import POOL
from flexmon.settlement.outcomes import UNPROVEN
from flexmon.settlement.storage_tables import storage_totals
from flexmon.settlement.suspensions import current, suspended_orders
from flexmon.settlement.units import Frames, in_units, table_of
from flexmon.settlement.withholding import BEFORE_THE_FILES, PENDING

_NO_AGREEMENT, _NO_ORDER = "no agreement", "no order"


def as_tables(settlement: Settlement, suspensions: Sequence[Suspension] = ()) -> Frames:
    """The short tables, apart from those that follow from the lines, which corrections add to."""
    return {
        **_accuracy(settlement),
        "suspensions": table_of("provider from to grounds", current(suspensions, settlement.month)),
        "storage_totals": storage_totals(settlement.storage["storage_points"]),
    }


def long_tables(
    settlement: Settlement, lines: DiskTable, suspensions: Sequence[Suspension] = ()
) -> dict[str, DiskTable]:
    """The tables that may not fit in memory, apart from the deliveries."""
    outcomes = settlement.outcomes
    # What is not known yet is left empty.
    is_known = pl.col("least_short_wh") == pl.col("most_short_wh")
    known = pl.when(is_known).then(pl.col("delivered_wh", "netted_wh"))
    return {
        "lines": lines.filter(pl.col("party").is_not_null()),
        "reserves": settlement.reserves,
        "findings": settlement.findings,
        "pools": _of_pools(outcomes.ordered, known),
        "open_items": _of_pools(outcomes.not_final, pl.col("status", "reason")),
        "open_periods": outcomes.open_periods,
        "point_accuracy": settlement.point_accuracy,
        "suspended_orders": suspended_orders(settlement, suspensions),
        "overlaps": settlement.overlaps,
        **settlement.storage,
    }


def _of_pools(pools: DiskTable, columns: pl.Expr) -> DiskTable:
    return DiskTable(
        in_units(
            rows.select(*POOL, "ordered_wh", columns, "least_short_wh", "most_short_wh")
            .rename({"period": "period_start"})
            .rename(lambda name: name.replace("_wh", "_kwh"))
        )
        for rows in pools.parts()
    )


def unsettled(settlement: Settlement) -> pl.DataFrame:
    """The sums of the declarations that settle nothing."""
    book = settlement.deliveries
    sums = {_NO_AGREEMENT: book.without_agreement, _NO_ORDER: book.without_order}
    rows = [(status, own.count, own.declared_wh) for status, own in sums.items() if own.count]
    return table_of("status declarations declared_kwh", rows)


def delivery_parts(settlement: Settlement) -> Iterator[pl.DataFrame]:
    """The table of deliveries, in parts that fit in memory."""
    withheld = settlement.outcomes.withheld("orders", "declarations")
    for rows in settlement.deliveries.parts():
        yield _deliveries(
            rows.join(withheld.matching(rows, POOL), POOL, how="left", maintain_order="left")
        )


def _deliveries(rows: pl.DataFrame) -> pl.DataFrame:
    status = (
        pl.when(~IS_AGREED)
        .then(pl.lit(_NO_AGREEMENT))
        .when(pl.col("settled_wh").is_null())
        .then(pl.lit(_NO_ORDER))
        .when(pl.col("withheld").is_not_null())
        .then(pl.lit("withheld"))
        .when(pl.col("unproven").is_not_null())
        .then(pl.lit(UNPROVEN))
        .otherwise(pl.lit("settled"))
    )
    is_unmeasured = pl.coalesce("unknown", "unproven").is_in([BEFORE_THE_FILES, PENDING])
    rows = rows.select(
        "metering_point",
        pl.col("period").alias("period_start"),
        *("provider", "market", "side", "id", "direction", "verdict", "reason", "final"),
        declared_kwh=pl.col("declared_wh").abs(),
        delivered_kwh=pl.when(~is_unmeasured.fill_null(False)).then(pl.col("delivered_wh").abs()),
        settled_kwh=pl.when(status.is_in(["settled", UNPROVEN])).then("settled_wh"),
        status=status,
        moved_kwh="moved_wh",
    )
    # These are our own words, which need no guarding against being taken for formulas.
    words = pl.col("market", "side", "direction", "verdict", "reason", "status").cast(
        pl.Categorical
    )
    return in_units(rows.with_columns(words))


def _accuracy(settlement: Settlement) -> Frames:
    months = [
        (
            r.provider,
            r.month,
            r.error_pct,
            None if r.error_pct is None else r.passes,
            r.failed_months,
            r.standing,
            r.points,
            r.periods,
            settlement.missing_baselines[r.provider],
        )
        for r in settlement.accuracy
    ]
    standing = table_of(
        "provider month error_pct passes failed_months standing points periods missing_baselines",
        months,
    )
    return {
        "baseline_accuracy": standing.select("provider", "month", "error_pct"),
        "standing": standing,
    }
