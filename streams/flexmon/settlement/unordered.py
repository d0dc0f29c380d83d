"""The declarations that nobody asked for, and the runs in which they lead up to a payment."""

from collections.abc import Collection

import numpy as np
import polars as pl

from flexmon.columns import Flags, Ints, distinct, run_lengths, run_starts
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.recomputation import Recomputation
from flexmon.records.field_types import MARKETS
from flexmon.records.inputs.commitments import WAYS
from flexmon.rules.direction import is_up
from flexmon.rules.verdict import NO_REASON
from flexmon.settlement.pooling import POOL, PoolId, month_orders
from flexmon.settlement.spool import Spool
from flexmon.state.keys import key_at, key_of, period_of, place_of, point_of

_POOL_TYPES = {"period": pl.Int64, **dict.fromkeys(POOL[1:], pl.String)}


class Footprint:
    """Where a month has declarations, and which of them are paid on a derived baseline."""

    def __init__(self) -> None:
        self._declared, self._paid = Spool(), Spool()

    def add(self, rows: pl.DataFrame) -> None:
        """`rows` are deliveries, with a `settled_wh` only where they have an order."""
        own = rows.lazy().with_columns(
            place=pl.Series(place_of(key_of(rows["point"].to_numpy(), rows["period"].to_numpy())))
        )
        is_paid = (pl.col("settled_wh") > 0) & ~pl.col("is_submitted")
        paid = own.filter(is_paid).group_by("place", "point", *POOL).agg(pl.sum("settled_wh"))
        self._paid.add(paid.collect())
        self._declared.add(
            own.select("place", is_ordered=pl.col("settled_wh").is_not_null()).collect()
        )

    def places(self) -> tuple[Ints, Ints, Ints]:
        """At the points that are paid: all the places, those that lack an order, and the paid."""
        ends = distinct(np.concatenate([p["place"].to_numpy() for p in self._paid.parts("place")]))
        points, places, suspects = distinct(point_of(key_at(ends))), [ends], [ends[:0]]
        for rows in self._declared.parts() if len(ends) else ():
            own, is_ordered = (column.to_numpy() for column in rows)
            matters = np.isin(point_of(key_at(own)), points)
            places.append(distinct(own[matters]))
            suspects.append(distinct(own[matters & ~is_ordered]))
        return distinct(np.concatenate(places)), distinct(np.concatenate(suspects)), ends

    def paid(self, keys: Ints) -> pl.DataFrame:
        """What is settled in these periods, by point and pool."""
        wanted = pl.DataFrame({"place": place_of(keys)})
        return pl.concat(rows.join(wanted, "place", "semi") for rows in self._paid.parts())


class Backing:
    """Tells which declarations have an order for their pool, or a commitment."""

    def __init__(self, recomputation: Recomputation, ordered: Collection[PoolId]) -> None:
        self._recomputation = recomputation
        self._ordered = pl.DataFrame(list(ordered), _POOL_TYPES, orient="row")

    def of(self, declared: Declared) -> Flags:
        """For each declaration that counts."""
        own = declared.counted
        pools = pools_of(declared).with_row_index().join(self._ordered, POOL, how="semi")
        is_backed = np.zeros(len(own), bool)
        is_backed[pools["index"].to_numpy()] = True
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
    return pl.DataFrame(dict(zip(POOL, columns, strict=True)), _POOL_TYPES)


def unordered_runs(
    recomputation: Recomputation,
    footprint: Footprint,
    ordered: Collection[PoolId],
    periods: range,
) -> tuple[Ints, Backing] | None:
    """The keys of each run, from its first unordered declaration to its last paid period."""
    places, suspects, ends = footprint.places()
    keys = key_at(places)
    opening = point_of(keys[period_of(keys) == periods.start])
    earlier = recomputation.declared_before(opening, periods.start)
    if not len(suspects) + len(earlier):
        return None
    first, before = int(period_of(earlier).min(initial=periods.start)), place_of(earlier)
    places = np.union1d(places, before)
    suspects = np.union1d(suspects, before)
    places = _between(places, suspects, ends)
    if not len(places):
        return None
    # Only now is it worth looking up commitments, and the orders of the month before.
    earlier_orders = month_orders(recomputation, range(first, periods.start))
    backing, unbacked = Backing(recomputation, [*earlier_orders, *ordered]), [places[:0]]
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
