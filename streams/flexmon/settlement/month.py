"""Settling a month."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from flexmon.engine.facts.agreements import Overlap
from flexmon.engine.portfolios.providers import History
from flexmon.engine.recomputation import Recomputation
from flexmon.progress import Show
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult, PointAccuracy
from flexmon.rules.months import periods_of
from flexmon.rules.settlement import Order
from flexmon.settings import Money
from flexmon.settlement.deliveries import deliveries
from flexmon.settlement.delivery_book import DeliveryBook
from flexmon.settlement.pooling import Outcome, PoolId, Pools, month_orders
from flexmon.settlement.reserves import Reserves, settle_commitments, with_unordered_fcr
from flexmon.settlement.stakes import Stake
from flexmon.settlement.storage import Fee, StorageFees
from flexmon.settlement.unordered import Footprint
from flexmon.settlement.unordered_stakes import unordered_stakes
from flexmon.settlement.withholding import STOPS_AN_ISSUE


@dataclass(frozen=True)
class Settlement:
    """A month's pools, deliveries, accuracy and storage fees."""

    month: int
    orders: dict[PoolId, list[Order]]
    prices: dict[int, dict[str, int]]
    """By period and kind, for the periods that have an order."""
    outcomes: list[Outcome]
    deliveries: DeliveryBook
    accuracy: list[BaselineAccuracyResult]
    point_accuracy: dict[str, list[PointAccuracy]]
    missing_baselines: dict[str, dict[str, int]]
    """By provider and point."""
    fees: list[Fee]
    overlaps: list[Overlap]
    stakes: list[Stake]
    reserves: Reserves
    unordered: list[Outcome]
    """The pools of FCR that is declared, and needs no order."""
    inputs: Counter[str]
    """How much of each kind of input the month has, to notice later that one is left out."""

    @property
    def all_outcomes(self) -> list[Outcome]:
        return [*self.outcomes, *self.unordered, *self.reserves.outcomes.values()]

    def obstacles(self) -> Iterator[tuple[int, str]]:
        """The period and the reason of each thing that stops an issue."""
        of_pools = ((outcome.pool.period, outcome.withheld) for outcome in self.all_outcomes)
        for period, reason in (*of_pools, *((f.period.first, f.withheld) for f in self.fees)):
            if reason and reason in STOPS_AN_ISSUE:
                yield period, reason


def settle(
    recomputation: Recomputation,
    storage: StorageFees,
    month: int,
    now_ms: int,
    money: Money,
    history: History,
    show: Show,
    *,
    closes: bool,
) -> Settlement:
    """With `closes`, nothing waits for a point's data any longer."""
    periods = periods_of(month)
    show("Adding up the readings", None)
    fees = list(storage.fees(recomputation))
    accuracy = recomputation.accuracy(month, history)
    inaccurate = [result.provider for result in accuracy if not result.passes]
    orders = month_orders(recomputation, periods)
    book, stakes, inputs = deliveries(
        recomputation, periods, now_ms, inaccurate, show, closes=closes
    )
    pools, reserves, footprint = Pools(orders, periods, now_ms), Reserves(), Footprint()
    unordered: list[Outcome] = []
    for some, rows in book.whole_periods(periods):
        show("Settling the pools and the reserves", (some.start - periods.start) / len(periods))
        rows = pools.add(rows)
        footprint.add(rows)
        capacities = settle_commitments(recomputation, reserves, rows, orders, some, now_ms)
        rows, fcr = with_unordered_fcr(rows, capacities, recomputation.rulebooks.second_from)
        unordered += fcr
        book.settle(rows)
    stakes += unordered_stakes(recomputation, footprint, orders, periods, now_ms)
    overlaps = recomputation.overlaps()
    inputs.update(
        storage.inputs,
        orders=sum(1 for _ in recomputation.orders(periods)),
        agreements=len(recomputation.agreements()),
        commitments=reserves.commitments,
    )
    return Settlement(
        month=month,
        orders=orders,
        prices={period: recomputation.price_at(period) for period in {p.period for p in orders}},
        outcomes=list(pools.outcomes(recomputation, money)),
        reserves=reserves,
        unordered=unordered,
        deliveries=book,
        accuracy=accuracy,
        point_accuracy={
            result.provider: recomputation.point_accuracy(month, result.provider)
            for result in accuracy
            if result.error_pct is not None
        },
        missing_baselines={
            r.provider: recomputation.missing_baselines(month, r.provider) for r in accuracy
        },
        fees=fees,
        stakes=stakes,
        overlaps=sorted(o for o in overlaps if o.first < periods.stop and o.end > periods.start),
        inputs=+inputs,
    )
