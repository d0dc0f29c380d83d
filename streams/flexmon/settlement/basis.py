"""A month's basis: the orders, deliveries, prices and other facts that its lines follow from.

An issue keeps it, so that a later correction can say which of them changed.
"""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.month import Settlement
from flexmon.settlement.orders import POOL
from flexmon.settlement.units import in_units, table_of

GROUP = ["kind", "period_start", "party", "market", "direction", "storage_point"]
"""The facts that one line can rest on: those of a pool, of a period's price, or of a store."""
KEYS = [*GROUP, "name", "side", "id"]


def basis_of(settlement: Settlement) -> DiskTable:
    """A row for each thing, with its `KEYS` and the facts that its kind has."""
    prices = table_of(
        "period_start market price_eur_mwh",
        [
            (period, *price)
            for period, own in sorted(settlement.prices.items())
            for price in own.items()
        ],
    )
    kinds: dict[str, Iterator[pl.DataFrame]] = {
        "order": _orders(settlement),
        "declaration": map(_declarations, settlement.deliveries.rows.parts()),
        "commitment": map(_commitments, settlement.reserves.parts()),
        "price": iter([prices]),
        "store": map(_stores, settlement.storage["storage_points"].parts()),
    }
    firsts = {kind: next(parts) for kind, parts in kinds.items()}
    blanks = [pl.DataFrame(schema=rows.schema) for rows in firsts.values()]
    return DiskTable(
        pl.concat([*blanks, rows], how="diagonal")
        .with_columns(kind=pl.lit(kind))
        .select(*KEYS, pl.exclude(KEYS))
        for kind, parts in kinds.items()
        for rows in chain([firsts.pop(kind)], parts)
    )


def _stores(storage_points: pl.DataFrame) -> pl.DataFrame:
    return storage_points.select(
        *("party", "scheme", "to", "given_kwh", "taken_kwh", "stored_kwh", "released_kwh"),
        period_start="from",
        market="role",
        storage_point="metering_point",
    )


def _commitments(reserves: pl.DataFrame) -> pl.DataFrame:
    return reserves.select(
        *("period_start", "market", "direction", "capacity_kw", "price_eur_mw_h", "withheld"),
        party="provider",
        name="metering_point",
    )


def _orders(settlement: Settlement) -> Iterator[pl.DataFrame]:
    withheld = settlement.outcomes.withheld("orders")
    for rows in settlement.orders.rows.groups(*POOL):
        yield in_units(
            rows.join(withheld.matching(rows, POOL), POOL, "left", maintain_order="left").select(
                period_start="period",
                party="provider",
                market="market",
                direction="direction",
                name=pl.col("id").replace("", None),
                ordered_kwh="energy_wh",
                price_eur_mwh="price",
                withheld="withheld",
                # An order and the ramps beside it may have one id. They are told apart by place.
                id=pl.int_range(pl.len()).over(*POOL, "id").cast(pl.String),
            )
        )


def _declarations(deliveries: pl.DataFrame) -> pl.DataFrame:
    """Those under an agreement, since only then may their provider be told these figures."""
    return in_units(
        deliveries.filter(IS_AGREED).select(
            *(
                "market",
                "direction",
                "side",
                "id",
                "point_brp",
                "provider_brp",
                "verdict",
                "reason",
            ),
            period_start="period",
            party="provider",
            name="metering_point",
            declared_kwh=pl.col("declared_wh").abs(),
            meter_kwh="meter_wh",
            measured_kwh="measured_wh",
            baseline_kwh="baseline_wh",
            delivered_kwh=pl.col("delivered_wh").abs(),
            moved_kwh="moved_wh",
        )
    )
