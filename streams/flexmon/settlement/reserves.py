"""The month's reserves: capacity is paid, and FCR's energy corrects balances without an order."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from flexmon.engine.facts.commitments import Committed
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.field_types import MARKETS
from flexmon.records.inputs.commitments import WAYS
from flexmon.records.outputs.reserve_responses import ReserveResponseResult
from flexmon.records.rows import NOT_GIVEN
from flexmon.rules.money import cents
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.settlement import Line, capacity_amount, fcr_correction
from flexmon.rules.verdict import Reason
from flexmon.settlement.pooling import POOL, Outcome, PoolId, first_cause
from flexmon.settlement.reserve_meter import contradicted
from flexmon.settlement.withholding import missing_price
from flexmon.state.keys import period_of, point_of

_NOT_PAID: dict[int, str] = {
    Reason.NO_AGREEMENT: "the point has no agreement in this period",
    Reason.OTHER_PROVIDER: "the point's agreement is with another provider",
    Reason.PROVIDER_UNCLEAR: "several providers have an agreement",
    Reason.NOT_QUALIFIED: "the agreement does not list this market",
}


class Capacity(NamedTuple):
    """One commitment, with its payment and its period's outcome."""

    period: int
    point: str
    provider: str | None
    market: str
    direction: str
    capacity_w: int
    price: int | None
    cents: int | None
    withheld: str | None
    outcome: str | None
    finding: str | None
    at_stake_cents: int | None


@dataclass
class Reserves:
    """What the commitments add to a month's statements."""

    capacities: list[Capacity] = field(default_factory=list)
    outcomes: dict[tuple[PoolId, str | None], Outcome] = field(default_factory=dict)
    """By pool, and by the reason for withholding if there is one."""
    commitments: int = 0
    """Withdrawn ones count too."""

    def outcome(self, pool: PoolId, withheld: str | None = None) -> Outcome:
        if (pool, withheld) not in self.outcomes:
            self.outcomes[pool, withheld] = Outcome(pool, withheld=withheld)
        return self.outcomes[pool, withheld]


def settle_commitments(
    recomputation: Recomputation,
    reserves: Reserves,
    deliveries: pl.DataFrame,
    ordered: Collection[PoolId],
    periods: range,
    now_ms: int,
) -> list[Capacity]:
    """Pay for those of the periods that are over, and give what that adds to `reserves`.

    Where no FCR is declared or ordered, it is measured.
    """
    before, ended = len(reserves.capacities), min(periods.stop, now_ms // 1000 // PERIOD_SECONDS)
    fcr = deliveries.filter(pl.col("market") == "fcr")
    declared = set(fcr.select("metering_point", "period").unique().iter_rows())
    for committed, results in recomputation.commitments(Scope(now_ms, range(periods.start, ended))):
        responses = dict(zip(results.keys.tolist(), results.values, strict=True))
        measured = {key: each for key, each in responses.items() if each.market == "fcr"}
        reserves.commitments += len(committed.stored)
        disputed = set(results.keys[contradicted(recomputation, results)].tolist())
        names = recomputation.point_names
        for key, point_brp, each in _capacities(committed, responses, disputed, names):
            reserves.capacities.append(each)
            if not each.provider:
                continue
            pool = PoolId(each.period, each.provider, each.market, each.direction)
            lines = reserves.outcome(pool, each.withheld).lines
            if each.price is not None and not each.withheld:
                lines.append(Line(each.provider, "capacity", 0, each.price, "", each.capacity_w))
            is_undeclared = each.market == "fcr" and (each.point, each.period) not in declared
            if is_undeclared and point_brp and key in measured:
                _correct(reserves, pool, point_brp, measured.pop(key), ordered)
    return reserves.capacities[before:]


def with_unordered_fcr(
    rows: pl.DataFrame, capacities: list[Capacity], second_from: int
) -> tuple[pl.DataFrame, list[Outcome]]:
    """Settle the FCR declarations that have no order. Rulebook 1 does so only if committed."""
    is_unordered = (pl.col("market") == "fcr") & pl.col("settled_wh").is_null()
    if not rows.select(is_unordered.any()).item():
        return rows, []
    committed = pl.DataFrame(
        list({(c.point, c.period, True) for c in capacities if c.market == "fcr"}),
        {"metering_point": pl.String, "period": pl.Int64, "is_committed": pl.Boolean},
        orient="row",
    )
    rows = rows.join(committed, ["metering_point", "period"], "left", maintain_order="left")
    counts = (pl.col("period") >= second_from) | pl.col("is_committed").is_not_null()
    sums = (
        rows.filter(is_unordered & counts)
        .group_by(*POOL, "point_brp", "final", "unknown", "unproven")
        .agg(pl.sum("delivered_wh"))
    )
    by_pool = defaultdict[PoolId, list[dict[str, Any]]](list)
    for row in sums.iter_rows(named=True):
        by_pool[PoolId(*(row[name] for name in POOL))].append(row)
    settled_wh = pl.when(is_unordered & counts).then(pl.col("delivered_wh").abs())
    outcomes = [_of_declarations(pool, own) for pool, own in sorted(by_pool.items())]
    return rows.with_columns(settled_wh=settled_wh.otherwise("settled_wh")), outcomes


def _of_declarations(pool: PoolId, rows: list[dict[str, Any]]) -> Outcome:
    outcome = Outcome(
        pool,
        brps={row["point_brp"] for row in rows},
        provisional=not all(row["final"] for row in rows),
        withheld=first_cause({row["unknown"] for row in rows}),
        unproven=first_cause({row["unproven"] for row in rows}),
    )
    for row in [] if outcome.withheld else rows:
        outcome.lines += fcr_correction(row["point_brp"], -row["delivered_wh"])
    return outcome


def _correct(
    reserves: Reserves,
    pool: PoolId,
    point_brp: str,
    response: ReserveResponseResult,
    ordered: Collection[PoolId],
) -> None:
    ways = (("up", 1, response.delivered_up_kwh), ("down", -1, response.delivered_down_kwh))
    for direction, sign, kwh in ways:
        if kwh and (own := pool._replace(direction=direction)) not in ordered:
            reserves.outcome(own).lines += fcr_correction(point_brp, sign * round(kwh * 1000))


def _capacities(
    committed: Committed,
    responses: dict[int, ReserveResponseResult],
    disputed: set[int],
    names: list[str],
) -> Iterator[tuple[int, str, Capacity]]:
    """Each standing commitment, with its key and its point's BRP."""
    own = committed.stored
    columns = (own.key, period_of(own.key), point_of(own.key), own.market, own.direction)
    more = (own.provider, own.capacity_w, own.price, committed.reason, committed.point_brp)
    for row in zip(*(column.tolist() for column in (*columns, *more)), strict=True):
        key, period, point, market, direction, provider, capacity_w, price, reason, brp = row
        if not capacity_w:
            continue
        withheld = _NOT_PAID.get(reason) or (None if provider else "it names no provider")
        withheld = withheld or (missing_price("capacity") if price == NOT_GIVEN else None)
        paid = None if withheld else cents(capacity_amount(capacity_w, price))
        response = responses.get(key) if MARKETS[market] != "mfrr" else None
        finding: str | None = response.gain_finding if response else None
        finding = finding or ("meter_disagrees" if response and key in disputed else None)
        is_in_doubt = response and (response.is_alarming or response.outcome == "unverifiable")
        capacity = Capacity(
            period=period,
            point=names[point],
            provider=provider or None,
            market=MARKETS[market],
            direction=WAYS[direction],
            capacity_w=capacity_w,
            price=None if price == NOT_GIVEN else price,
            cents=paid,
            withheld=withheld,
            outcome=response.outcome if response else None,
            finding=finding,
            at_stake_cents=paid if is_in_doubt or finding or withheld else 0,
        )
        yield key, brp, capacity
