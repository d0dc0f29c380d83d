"""Capping: where a pool's points deliver more than is ordered, they share the order."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple

import polars as pl

from flexmon.columns import in_batches
from flexmon.disk_table import DiskTable
from flexmon.rules import pools
from flexmon.rules.shares import Apportioner, remainder
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.orders import POOL, Orders

_DELIVERED_WH = pl.col("delivered_wh").abs()


class _Cap(NamedTuple):
    pool: int
    period: int
    shares: Apportioner


class Caps:
    """Works out the caps from all the deliveries, and then applies them a part at a time."""

    def __init__(self, deliveries: DiskTable, orders: Orders) -> None:
        self._orders = orders
        parts = deliveries.parts(*POOL, "point_brp", "delivered_wh")
        self._coming = _caps(DiskTable(self._pooled(part).drop_nulls() for part in parts))
        self._at_hand: dict[int, _Cap] = {}

    def applied(self, part: pl.DataFrame) -> pl.DataFrame:
        """Add `settled_wh`: each delivery's unsigned share of its pool, or null if it has none.

        The parts must come in order of period.
        """
        pool = self._pooled(part)["pool"]
        settled_wh = part.select(pl.when(pool.is_not_null()).then(_DELIVERED_WH)).to_series()
        over = self._over_from(*part.select(pl.min("period"), last=pl.max("period")).row(0))
        if len(rows := pool.is_in(list(over)).arg_true()):
            weights = zip(pool[rows], settled_wh[rows], strict=True)
            settled_wh = settled_wh.scatter(rows, [over[p].shares.part(wh) for p, wh in weights])
        return part.with_columns(settled_wh=settled_wh)

    def _over_from(self, first: int | None, last: int) -> dict[int, _Cap]:
        """At least the caps of these periods, by pool."""
        if first is not None:
            caps = [cap for cap in self._at_hand.values() if cap.period >= first]
            while (not caps or caps[-1].period <= last) and (cap := next(self._coming, None)):
                caps.append(cap)
            self._at_hand = {cap.pool: cap for cap in caps}
        return self._at_hand

    def _pooled(self, part: pl.DataFrame) -> pl.DataFrame:
        rows = part.select(*POOL, "point_brp", "delivered_wh").join(
            self._orders.pools_among(part), POOL, "left", maintain_order="left"
        )
        return rows.select(
            pl.when(IS_AGREED).then("pool"), "period", "ordered_wh", weight_wh=_DELIVERED_WH
        )


def _caps(pooled: DiskTable) -> Iterator[_Cap]:
    """Those of the pools that deliver more than is ordered, in order."""
    totals = pooled.many_sums(["pool", "ordered_wh"], pl.sum("weight_wh")).rows()
    over = (
        (pool, pools.counted_wh(ordered_wh, total_wh), total_wh)
        for pool, ordered_wh, total_wh in totals
        if total_wh > ordered_wh
    )
    schema = {"pool": pl.UInt32, "counted_wh": pl.Int64, "total_wh": pl.Int64}
    terms = DiskTable(pl.DataFrame(some, schema, orient="row") for some in in_batches(over))
    if not terms:
        return
    left = remainder(pl.col("counted_wh").cast(pl.Int128), pl.col("weight_wh"), pl.col("total_wh"))
    remainders = DiskTable(
        rows.join(terms.matching(rows, ["pool"]), "pool").select(
            "pool", "period", left=left.cast(pl.Int64)
        )
        for rows in pooled.parts()
    )
    sums = remainders.many_sums(["pool", "period"], pl.sum("left")).rows()
    falling = groupby(remainders.sorted("pool", -pl.col("left")).rows(), itemgetter(0))
    for (pool, counted_wh, total_wh), (_, period, left_wh), (_, own) in zip(
        terms.rows(), sums, falling, strict=True
    ):
        rounded_up = islice(map(itemgetter(-1), own), left_wh // total_wh)
        yield _Cap(pool, period, Apportioner(counted_wh, total_wh, rounded_up))
