"""Each pool of orders against its deliveries: its lines, or the reason why it is withheld."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.engine.facts.agreements import AgreementVersions
from flexmon.engine.recomputation import Recomputation
from flexmon.records.rows import NO_END
from flexmon.rules import pools
from flexmon.rules.agreements import is_valid
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.money import as_price
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.settlement import Delivery, Line, MissingPrice, Pool, lines
from flexmon.settings import Money
from flexmon.settlement.orders import POOL, Orders, PoolId
from flexmon.settlement.withholding import UNKNOWN, missing_price

_SUMS = ("netted_wh", "known_wh", "unknown_wh", "unknown_count", "provisional")
_CAUSES: list[str] = UNKNOWN.categories.to_list()


@dataclass
class Outcome:
    """How one pool is settled: its lines, or why it is withheld."""

    pool: PoolId
    ordered_wh: int = 0
    brps: set[str] = field(default_factory=set)
    """The BRPs whose balance the pool bears on."""
    delivered_wh: int = 0
    netted_wh: int = 0
    """The points' changes, summed before any is capped. No money rests on it."""
    short_wh: tuple[int, int] = (0, 0)
    """The least and the most. They differ while something is still to be judged."""
    provisional: bool = False
    withheld: str | None = None
    unproven: str | None = None
    """Why some of it is settled as not delivered, at an issue."""
    lines: list[Line] = field(default_factory=list)


@dataclass
class _Declared:
    deliveries: list[Delivery] = field(default_factory=list)
    by_provider_brp: Counter[str] = field(default_factory=Counter)
    sums: Counter[str] = field(default_factory=Counter)
    unknown: set[str | None] = field(default_factory=set)
    unproven: set[str | None] = field(default_factory=set)


def first_cause(causes: Collection[str | None]) -> str | None:
    """The one to name, of the reasons why a pool's deliveries are unknown."""
    return next((cause for cause in _CAUSES if cause in causes), None)


def by_pool(sums: DiskTable) -> Iterator[tuple[PoolId, list[dict[str, Any]]]]:
    """A table's rows, a pool at a time and in order."""
    rows = (row for part in sums.sorted(*POOL).parts() for row in part.iter_rows(named=True))
    return ((PoolId(*pool), list(own)) for pool, own in groupby(rows, itemgetter(*POOL)))


class Pools:
    """Adds up the deliveries of a month's pools, and then settles each."""

    def __init__(self, orders: Orders, month: range, now_ms: int) -> None:
        self._orders, self._month, self._now_ms = orders, month, now_ms
        self._sums = DiskTable()

    def add(self, rows: pl.DataFrame) -> None:
        """Take deliveries, with a `settled_wh` where they have an order."""
        is_open = self._now_ms < self._month.stop * PERIOD_SECONDS * 1000
        self._sums.add(_sums_of(rows, accuracy_is_open=is_open))

    def outcomes(self, recomputation: Recomputation, money: Money) -> Iterator[Outcome]:
        buy_reference = as_price(money.buy_reference) if money.socialise_purchases else None
        passed = has_passed(deadline_ms(np.array(self._month)), self._now_ms).tolist()
        agreed = _ProvidersBrps(recomputation.agreements.versions)
        summed = next(coming := by_pool(self._sums), None)
        for pool, own in self._orders:
            declared = _Declared()
            if summed and summed[0] == pool:
                declared, summed = _declared(summed[1]), next(coming, None)
            provider_brps = dict(sorted(declared.by_provider_brp.items())) or agreed.at(pool)
            terms = Pool(
                pool.provider,
                pool.market,
                pool.direction == "up",
                own,
                declared.deliveries,
                provider_brps,
                recomputation.price_at(pool.period),
                buy_reference,
            )
            yield _outcome(pool, terms, declared, is_due=passed[pool.period - self._month.start])


def _outcome(pool: PoolId, terms: Pool, declared: _Declared, *, is_due: bool) -> Outcome:
    sums, provider_brps = declared.sums, terms.provider_brps
    ordered_wh = sum(order.energy_wh for order in terms.orders)
    brps = {*provider_brps, *(delivery.point_brp for delivery in declared.deliveries)}
    status = pools.status(
        declarations=len(declared.deliveries),
        pending=sums["unknown_count"],
        provisional=sums["provisional"],
        deadline_passed=is_due,
    )
    awaits_declarations = status == "pending" and not declared.deliveries
    outcome = Outcome(
        pool=pool,
        ordered_wh=ordered_wh,
        brps=brps,
        delivered_wh=pools.counted_wh(ordered_wh, sums["known_wh"]),
        netted_wh=sums["netted_wh"],
        short_wh=pools.shortfall_range_wh(
            ordered_wh, sums["known_wh"], None if awaits_declarations else sums["unknown_wh"]
        ),
        provisional=status == "provisional",
        unproven=first_cause(declared.unproven),
    )
    if status == "pending":
        outcome.withheld = first_cause(declared.unknown) or "no declaration has come yet"
    elif not declared.deliveries and len(provider_brps) != 1:
        lacking = "several BRPs" if provider_brps else "no agreement"
        outcome.withheld = f"the provider has {lacking} in this period"
    else:
        try:
            outcome.lines = lines(terms)
        except MissingPrice as missing:
            outcome.withheld = missing_price(missing)
    return outcome


def _sums_of(rows: pl.DataFrame, *, accuracy_is_open: bool) -> pl.DataFrame:
    """Sum the deliveries of each pool.

    Those on submitted baselines are provisional until the month ends, since its accuracy can still
    change what they are worth.
    """
    provisional = ~pl.col("final") | (pl.col("is_submitted") & accuracy_is_open)
    is_unknown = pl.col("unknown").is_not_null()
    declared_wh, delivered_wh = pl.col("declared_wh").abs(), pl.col("delivered_wh").abs()
    # Where the pool is capped, the part that moves to the other side shrinks with the rest.
    moved_wh = (
        pl.col("moved_wh").cast(pl.Int128) * pl.col("settled_wh") // delivered_wh.clip(1)
    ).cast(pl.Int64)
    return (
        rows.drop_nulls("settled_wh")
        .group_by(
            *POOL, "point_brp", "provider_brp", on_consumption_side=pl.col("side") == "consumption"
        )
        .agg(
            pl.min("unknown", "unproven"),
            pl.sum("settled_wh", "netted_wh"),
            moved_wh=moved_wh.sum(),
            declared_wh=declared_wh.sum(),
            known_wh=(delivered_wh * ~is_unknown).sum(),
            unknown_wh=(declared_wh * is_unknown).sum(),
            unknown_count=is_unknown.sum(),
            provisional=provisional.sum(),
        )
    )


def _declared(rows: list[dict[str, Any]]) -> _Declared:
    declared = _Declared()
    for row in rows:
        brps, is_consumption = (row["point_brp"], row["provider_brp"]), row["on_consumption_side"]
        declared.unknown.add(row["unknown"])
        declared.unproven.add(row["unproven"])
        declared.deliveries += [
            Delivery(*brps, is_consumption, row["settled_wh"] - row["moved_wh"]),
            Delivery(*brps, not is_consumption, row["moved_wh"]),
        ]
        declared.by_provider_brp[row["provider_brp"]] += row["declared_wh"]
        declared.sums.update({name: row[name] for name in _SUMS})
    return declared


class _ProvidersBrps:
    """The BRPs in each provider's agreements, for an order that has no declaration."""

    def __init__(self, versions: AgreementVersions) -> None:
        self._versions = versions
        self._known: dict[str, tuple[int, dict[str, int]]] = {}
        """For each provider, the period in which its BRPs may next change, and those until then."""

    def at(self, pool: PoolId) -> dict[str, int]:
        """Ask in order of period."""
        if pool.period >= self._known.get(pool.provider, (0,))[0]:
            held = self._versions
            own = np.flatnonzero(held.is_current & (held.provider == pool.provider))
            first, end = held.first[own], held.end[own]
            brps = held.provider_brp[own[is_valid(first, end, pool.period)]]
            edges = np.append(first, end)
            until = int(edges[edges > pool.period].min(initial=NO_END))
            self._known[pool.provider] = until, dict.fromkeys(brps.tolist(), 1)
        return self._known[pool.provider][1]
