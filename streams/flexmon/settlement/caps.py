"""Capping: where a pool's points deliver more than is ordered, they share the order."""

from itertools import groupby, islice
from operator import itemgetter

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.rules import pools
from flexmon.rules.shares import Apportioner, remainder
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.pooling import POOL, Orders, pool_table

_DELIVERED_WH = pl.col("delivered_wh").abs()


class Caps:
    """Works out the caps from all the deliveries, and then applies them a part at a time."""

    def __init__(self, deliveries: DiskTable, orders: Orders) -> None:
        self._pools = pool_table(orders).with_row_index("pool")
        pooled = DiskTable(map(self._pooled, deliveries.parts(*POOL, "point_brp", "delivered_wh")))
        ordered_wh = [sum(order.energy_wh for order in own) for own in orders.values()]
        over = {
            pool: (pools.counted_wh(ordered_wh[pool], total_wh), total_wh)
            for pool, total_wh in pooled.sums(["pool"], pl.sum("weight_wh")).iter_rows()
            if total_wh > ordered_wh[pool]
        }
        self._over = _apportioners(pooled, over) if over else {}

    def applied(self, part: pl.DataFrame) -> pl.DataFrame:
        """Add `settled_wh`: each delivery's unsigned share of its pool, or null if it has none."""
        pool = self._pool_of(part)
        settled_wh = part.select(pl.when(pool.is_not_null()).then(_DELIVERED_WH)).to_series()
        if len(rows := pool.is_in(list(self._over)).arg_true()):
            weights = zip(pool[rows], settled_wh[rows], strict=True)
            settled_wh = settled_wh.scatter(rows, [self._over[p].part(wh) for p, wh in weights])
        return part.with_columns(settled_wh=settled_wh)

    def _pooled(self, part: pl.DataFrame) -> pl.DataFrame:
        return part.select(pool=self._pool_of(part), weight_wh=_DELIVERED_WH).drop_nulls("pool")

    def _pool_of(self, part: pl.DataFrame) -> pl.Series:
        rows = part.select(*POOL, "point_brp").join(
            self._pools, POOL, "left", maintain_order="left"
        )
        return rows.select(pl.when(IS_AGREED).then("pool")).to_series()


def _apportioners(pooled: DiskTable, over: dict[int, tuple[int, int]]) -> dict[int, Apportioner]:
    """`over` has what counts of each pool that is over its order, and what it delivered."""
    terms = pl.DataFrame(
        [(pool, *own) for pool, own in over.items()],
        {"pool": pl.UInt32, "counted_wh": pl.Int128, "total_wh": pl.Int128},
        orient="row",
    )
    left = remainder(pl.col("counted_wh"), pl.col("weight_wh"), pl.col("total_wh"))
    remainders = DiskTable(
        rows.join(terms, "pool").select("pool", left=left.cast(pl.Int64)) for rows in pooled.parts()
    )
    sums = dict(remainders.sums(["pool"], pl.sum("left")).iter_rows())
    falling = remainders.sorted("pool", -pl.col("left")).parts()
    found = {}
    for pool, own in groupby((row for rows in falling for row in rows.iter_rows()), itemgetter(0)):
        counted_wh, total_wh = over[pool]
        rounded_up = islice(map(itemgetter(1), own), sums[pool] // total_wh)
        found[pool] = Apportioner(counted_wh, total_wh, rounded_up)
    return found
