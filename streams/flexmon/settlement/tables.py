"""A settlement as the tables that its files and statements show."""

from collections.abc import Iterator, Sequence

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.records.rows import NO_END
from flexmon.rules.accuracy import Suspension
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.month import Settlement
from flexmon.settlement.outcomes import UNPROVEN, Outcomes
from flexmon.settlement.pooling import POOL
from flexmon.settlement.storage_tables import storage_tables
from flexmon.settlement.suspensions import suspension_tables
from flexmon.settlement.units import Frames, in_units, table_of
from flexmon.settlement.withholding import BEFORE_THE_FILES, PENDING

_NO_AGREEMENT, _NO_ORDER = "no agreement", "no order"


def as_tables(settlement: Settlement, suspensions: Sequence[Suspension] = ()) -> Frames:
    """The short tables, apart from those that follow from the lines, which corrections add to."""
    return {
        **_open_items(settlement.outcomes),
        "pools": _pools(settlement.outcomes),
        **_accuracy(settlement),
        **suspension_tables(settlement, suspensions),
        **storage_tables(settlement.fees),
        "overlaps": table_of(
            "metering_point provider other_provider from to",
            [
                (o.point, *o.providers, o.first, None if o.end == NO_END else o.end)
                for o in settlement.overlaps
            ],
        ),
    }


def long_tables(settlement: Settlement, lines: DiskTable) -> dict[str, DiskTable]:
    """The tables that may not fit in memory, apart from the deliveries."""
    return {
        "lines": DiskTable(rows.drop_nulls("party") for rows in lines.parts()),
        "reserves": settlement.reserves,
        "findings": settlement.findings,
    }


def _pools(outcomes: Outcomes) -> pl.DataFrame:
    """What is not known yet is left empty."""
    is_known = pl.col("least_short_wh") == pl.col("most_short_wh")
    known = pl.when(is_known).then(pl.col("delivered_wh", "netted_wh"))
    return _of_pools(outcomes.ordered, known)


def _open_items(outcomes: Outcomes) -> Frames:
    return {
        "open_items": _of_pools(outcomes.not_final, pl.col("status", "reason")),
        "open_periods": table_of("party period_start status reason", sorted(outcomes.open_periods)),
    }


def _of_pools(rows: pl.DataFrame, columns: pl.Expr) -> pl.DataFrame:
    rows = rows.select(*POOL, "ordered_wh", columns, "least_short_wh", "most_short_wh")
    rows = rows.rename({"period": "period_start"}).rename(lambda name: name.replace("_wh", "_kwh"))
    return in_units(rows)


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
        yield _deliveries(rows.join(withheld, POOL, how="left", maintain_order="left"))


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
    missing = settlement.missing_baselines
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
            sum(missing[r.provider].values()),
        )
        for r in settlement.accuracy
    ]
    points = [
        (
            provider,
            p.metering_point,
            p.error_pct,
            p.contribution_pct,
            missing[provider][p.metering_point],
        )
        for provider, own in settlement.point_accuracy.items()
        for p in own
    ]
    standing = table_of(
        "provider month error_pct passes failed_months standing points periods missing_baselines",
        months,
    )
    return {
        "baseline_accuracy": standing.select("provider", "month", "error_pct"),
        "standing": standing,
        "point_accuracy": table_of(
            "provider metering_point error_pct contribution_pct missing_baselines", points
        ),
    }
