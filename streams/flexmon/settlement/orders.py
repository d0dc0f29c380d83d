"""A month's orders, and the pools that they make. Both wait on disk."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import polars as pl

from flexmon.columns import in_batches
from flexmon.disk_table import DiskTable
from flexmon.engine.portfolios.order_book import order_id
from flexmon.engine.recomputation import Recomputation
from flexmon.rules.settlement import Order

POOL = ["period", "provider", "market", "direction"]
POOL_TYPES = {"period": pl.Int64, **dict.fromkeys(POOL[1:], pl.String)}
_FEW_POOLS = 20_000
_SCHEMA = POOL_TYPES | {"energy_wh": pl.Int64, "price": pl.Int64, "id": pl.String}


class PoolId(NamedTuple):
    """What the orders of one pool have in common."""

    period: int
    provider: str
    market: str
    direction: str


class Orders:
    """The orders that stand in some periods, in order of pool.

    A pool's are sorted by id, so that input order cannot decide an odd watt-hour.
    """

    def __init__(self, recomputation: Recomputation, periods: range) -> None:
        self.providers_periods = 0
        """How many periods of a provider have had an order, even one that was withdrawn."""
        batches = in_batches(self._standing(recomputation, periods))
        rows = DiskTable(pl.DataFrame(some, _SCHEMA, orient="row") for some in batches)
        self.rows, self._pools = rows.sorted(*POOL), DiskTable()
        for whole in self.rows.groups(*POOL):
            pools = whole.group_by(POOL, maintain_order=True).agg(ordered_wh=pl.sum("energy_wh"))
            self._pools.add(pools.with_columns(pool=pl.row_index() + len(self._pools)))

    def __iter__(self) -> Iterator[tuple[PoolId, list[Order]]]:
        for pool, own in groupby(self.rows.rows(), itemgetter(slice(len(POOL)))):
            yield PoolId(*pool), [Order(*row[len(POOL) :]) for row in own]

    @property
    def periods(self) -> set[int]:
        return {
            period for rows in self._pools.parts("period") for period in rows["period"].unique()
        }

    def pools_among(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The ordered pools, or at least those of these rows, with a number and `ordered_wh`."""
        if len(self._pools) <= _FEW_POOLS:
            return self._pools.head(_FEW_POOLS)
        return self._pools.matching(rows, POOL)

    def _standing(self, recomputation: Recomputation, periods: range) -> Iterator[tuple[Any, ...]]:
        for address, by_pool in recomputation.orders(periods):
            self.providers_periods += 1
            for name, orders in by_pool.items():
                for id_, order in sorted(orders.items()):
                    if order.stands:
                        yield (
                            *address,
                            *name.split("|"),
                            order.energy_wh,
                            order.price,
                            order_id(id_),
                        )
