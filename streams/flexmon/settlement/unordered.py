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
from flexmon.state.keys import key_at, key_of, period_of, place_of

_POOL_TYPES = {"period": pl.Int64, **dict.fromkeys(POOL[1:], pl.String)}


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
    rows: pl.DataFrame,
    paid: pl.DataFrame,
    ordered: Collection[PoolId],
    periods: range,
) -> tuple[Ints, Backing] | None:
    """The keys of each run, from its first unordered declaration to its last paid period."""
    rows = rows.select("point", "period", "settled_wh")
    suspects = _places(rows.filter(pl.col("settled_wh").is_null()))
    opening = rows.filter(period=periods.start).join(paid.select("point"), "point", how="semi")
    earlier = recomputation.declared_before(distinct(opening["point"].to_numpy()), periods.start)
    if not len(suspects) + len(earlier):
        return None
    first, before = int(period_of(earlier).min(initial=periods.start)), place_of(earlier)
    places, ends = np.union1d(_places(rows), before), _places(paid)
    suspects = np.union1d(suspects, before)
    places = _between(places, suspects, ends)
    if not len(places):
        return None
    # Only now is it worth looking up commitments, and the orders of the month before.
    earlier_orders = month_orders(recomputation, range(first, periods.start))
    backing, unbacked = Backing(recomputation, [*earlier_orders, *ordered]), [places[:0]]
    for declared in recomputation.declarations(key_at(np.intersect1d(places, suspects))):
        unbacked.append(place_of(declared.counted.key[~backing.of(declared)]))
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


def _places(rows: pl.DataFrame) -> Ints:
    return distinct(place_of(key_of(rows["point"].to_numpy(), rows["period"].to_numpy())))
