"""The month's reserves: capacity is paid, and FCR's energy corrects balances without an order."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from flexmon.columns import distinct
from flexmon.disk_table import DiskTable
from flexmon.engine.facts.agreements import NONE
from flexmon.engine.facts.commitments import Committed
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.stage import Scope
from flexmon.records.field_types import MARKETS
from flexmon.records.inputs.commitments import WAYS
from flexmon.records.outputs.reserve_responses import ReserveResponseResult
from flexmon.records.rows import NOT_GIVEN
from flexmon.rules.direction import DIRECTIONS
from flexmon.rules.money import cents
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.settlement import Line, capacity_amount, fcr_correction
from flexmon.rules.verdict import Reason
from flexmon.settlement.orders import POOL, POOL_TYPES, Orders, PoolId
from flexmon.settlement.outcomes import Outcomes
from flexmon.settlement.pooling import Outcome
from flexmon.settlement.reserve_meter import contradicted
from flexmon.settlement.units import table_of
from flexmon.settlement.withholding import missing_price
from flexmon.state.keys import period_of, point_of

_COLUMNS = (
    "period_start metering_point provider market direction capacity_kw price_eur_mw_h "
    "amount_eur withheld outcome finding at_stake_eur"
)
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


class Reserves(NamedTuple):
    """A row for each of the month's commitments."""

    table: DiskTable
    commitments: int
    """Withdrawn ones count too."""


class _Pools(dict[tuple[PoolId, str | None], Outcome]):
    """By pool, and by the reason for withholding if there is one."""

    def __missing__(self, key: tuple[PoolId, str | None]) -> Outcome:
        return self.setdefault(key, Outcome(key[0], withheld=key[1]))


def settle_commitments(
    recomputation: Recomputation,
    outcomes: Outcomes,
    orders: Orders,
    periods: range,
    now_ms: int,
) -> Reserves:
    """Pay for those of the periods that are over. Where no FCR is declared, it is measured."""
    table, count = DiskTable([table_of(_COLUMNS, [])]), 0
    ended = range(periods.start, min(periods.stop, now_ms // 1000 // PERIOD_SECONDS))
    for committed, results in recomputation.commitments(Scope(now_ms, ended)):
        responses = dict(zip(results.keys.tolist(), results.values, strict=True))
        measured = _undeclared_fcr(recomputation, responses)
        disputed = set(results.keys[contradicted(recomputation, results)].tolist())
        found = list(_capacities(committed, responses, disputed, recomputation.point_names))
        pools, ordered = _Pools(), _ordered_fcr(orders, (each for *_, each in found))
        for key, point_brp, each in found:
            if not each.provider:
                continue
            pool = PoolId(each.period, each.provider, each.market, each.direction)
            lines = pools[pool, each.withheld].lines
            if each.price is not None and not each.withheld:
                lines.append(Line(each.provider, "capacity", 0, each.price, "", each.capacity_w))
            if each.market == "fcr" and point_brp and key in measured:
                _correct(pools, pool, point_brp, measured.pop(key), ordered)
        outcomes.add(pools.values(), "commitments")
        table.add(table_of(_COLUMNS, [each for *_, each in found]))
        count += len(committed.stored)
    return Reserves(table.sorted("period_start", "metering_point", "market", "direction"), count)


def _ordered_fcr(orders: Orders, sold: Iterable[Capacity]) -> set[PoolId]:
    """The pools of FCR that have an order, where these commitments' providers have sold any."""
    own = {(each.period, each.provider) for each in sold if each.market == "fcr"}
    wanted = [(*each, "fcr", direction) for each in own for direction in DIRECTIONS]
    found = orders.pools_among(pl.DataFrame(wanted, POOL_TYPES, orient="row"))
    return set(map(PoolId._make, found.select(POOL).iter_rows()))


def _undeclared_fcr(
    recomputation: Recomputation, responses: dict[int, ReserveResponseResult]
) -> dict[int, ReserveResponseResult]:
    measured = {key: each for key, each in responses.items() if each.market == "fcr"}
    for declared in recomputation.declarations(np.fromiter(measured, np.int64)):
        is_fcr = (declared.counted.market == MARKETS.index("fcr")) & (declared.agreement != NONE)
        for key in distinct(declared.counted.key[is_fcr]).tolist():
            del measured[key]
    return measured


def _correct(
    pools: _Pools,
    pool: PoolId,
    point_brp: str,
    response: ReserveResponseResult,
    ordered: Collection[PoolId],
) -> None:
    ways = (("up", 1, response.delivered_up_kwh), ("down", -1, response.delivered_down_kwh))
    for direction, sign, kwh in ways:
        if kwh and (own := pool._replace(direction=direction)) not in ordered:
            pools[own, None].lines += fcr_correction(point_brp, sign * round(kwh * 1000))


def _capacities(
    committed: Committed,
    responses: dict[int, ReserveResponseResult],
    disputed: set[int],
    names: Sequence[str],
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
