"""The declarations that nobody asked for, and the runs in which they lead up to a payment."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from flexmon.columns import Flags, Ints, distinct, run_lengths, run_starts
from flexmon.disk_table import DiskTable
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.recomputation import Recomputation
from flexmon.records.field_types import MARKETS
from flexmon.records.inputs.commitments import WAYS
from flexmon.rules.direction import is_up
from flexmon.rules.verdict import NO_REASON
from flexmon.settlement.delivery_book import IS_AGREED
from flexmon.settlement.orders import POOL, POOL_TYPES, Orders
from flexmon.state.keys import key_at, key_of, period_of, place_of, point_of


class Footprint:
    """Where a month has declarations, and which of them are paid on a derived baseline."""

    def __init__(self, recomputation: Recomputation) -> None:
        self._recomputation, self._declared, self._paid = recomputation, DiskTable(), DiskTable()
        self._is_paid = np.zeros(len(recomputation.point_names), bool)

    def add(self, rows: pl.DataFrame) -> None:
        """`rows` are deliveries, with a `settled_wh` only where they have an order."""
        is_paid = (pl.col("settled_wh") > 0) & ~pl.col("is_submitted")
        paid = rows.filter(is_paid).group_by("point", *POOL).agg(pl.sum("settled_wh"))
        self._paid.add(paid)
        self._is_paid[paid["point"].to_numpy()] = True
        declared = rows.select("point", "period", lacks_order=pl.col("settled_wh").is_null())
        self._declared.add(declared.filter(rows.select(IS_AGREED).to_series()))

    def by_points(self, first: int) -> Iterator[pl.DataFrame]:
        """All the declared periods of a few of the paid points at a time.

        A row either says whether it `lacks_order`, or has a pool and what is settled in it.
        """
        if not len(self._paid):
            return
        blank = self._paid.head(0).with_columns(lacks_order=False)
        parts = chain(self._paid.parts(), self._at_paid_points(first))
        rows = DiskTable(pl.concat([blank, each], how="diagonal") for each in parts)
        yield from rows.sorted("point").groups("point")

    def _at_paid_points(self, first: int) -> Iterator[pl.DataFrame]:
        """With those that lead up to the month's `first` period, whose orders are not known."""
        opens = np.zeros(len(self._is_paid), bool)
        for rows in self._declared.parts():
            yield (own := rows.filter(self._is_paid[rows["point"].to_numpy()]).unique())
            opens[own.filter(period=first)["point"].to_numpy()] = True
        for keys in self._recomputation.declared_before(np.flatnonzero(opens), first):
            earlier = pl.DataFrame({"point": point_of(keys), "period": period_of(keys)})
            yield earlier.with_columns(lacks_order=True)


class Backing:
    """Tells which declarations have an order for their pool, or a commitment."""

    def __init__(self, recomputation: Recomputation, *orders: Orders) -> None:
        self._recomputation, self._orders = recomputation, orders

    def of(self, declared: Declared) -> Flags:
        """For each declaration that counts."""
        own = declared.counted
        pools, is_backed = pools_of(declared).with_row_index(), np.zeros(len(own), bool)
        for orders in self._orders:
            is_backed[pools.join(orders.pools_among(pools), POOL, "semi")["index"].to_numpy()] = (
                True
            )
        committed = self._recomputation.committed(own.key[~is_backed])
        sold = committed.stored
        stands = (sold.capacity_w > 0) & (committed.reason == NO_REASON)
        goes_up = is_up(own.net_change_wh)
        for way, is_own in (("up", goes_up), ("down", ~goes_up)):
            covers = stands & np.isin(sold.direction, (WAYS.index(way), WAYS.index("both")))
            is_backed |= is_own & np.isin(
                own.key * len(MARKETS) + own.market, (sold.key * len(MARKETS) + sold.market)[covers]
            )
        return is_backed


def pools_of(declared: Declared) -> pl.DataFrame:
    """The pool of each declaration that counts."""
    own = declared.counted
    columns = (
        period_of(own.key),
        own.provider.tolist(),
        pl.Series(MARKETS)[own.market],
        pl.Series(["down", "up"])[is_up(own.net_change_wh).astype(np.int64)],
    )
    return pl.DataFrame(dict(zip(POOL, columns, strict=True)), POOL_TYPES)


def unordered_runs(
    recomputation: Recomputation,
    footprint: pl.DataFrame,
    orders: Orders,
    periods: range,
) -> tuple[Ints, Backing] | None:
    """The keys of each run, from its first unordered declaration to its last paid period."""
    places, suspects, ends = (
        distinct(place_of(key_of(rows["point"].to_numpy(), rows["period"].to_numpy())))
        for rows in (footprint, footprint.filter("lacks_order"), footprint.drop_nulls("settled_wh"))
    )
    places = _between(places, suspects, ends)
    if not len(places):
        return None
    # Only now is it worth looking up commitments, and the orders of the month before.
    first = int(period_of(key_at(places)).min(initial=periods.start))
    earlier_orders = Orders(recomputation, range(first, periods.start))
    backing, unbacked = Backing(recomputation, earlier_orders, orders), [places[:0]]
    for declared in recomputation.declarations(key_at(np.intersect1d(places, suspects))):
        unbacked.append(distinct(place_of(declared.counted.key[~backing.of(declared)])))
    places = _between(places, np.concatenate(unbacked), ends)
    return (key_at(places), backing) if len(places) else None


def _between(places: Ints, begins: Ints, ends: Ints) -> Ints:
    """Of each unbroken series, the part from its first begin to its last end, if that is later."""
    if not len(places):
        return places
    index = np.arange(len(places))
    starts = run_starts(places - index)
    first = np.minimum.reduceat(np.where(np.isin(places, begins), index, len(places)), starts)
    last = np.maximum.reduceat(np.where(np.isin(places, ends), index, -1), starts)
    first, last = (np.repeat(each, run_lengths(starts, len(places))) for each in (first, last))
    return places[(first <= index) & (index <= last) & (first < last)]
