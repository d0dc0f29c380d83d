"""Settling a month."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from flexmon.disk_table import DiskTable
from flexmon.engine.portfolios.providers import History
from flexmon.engine.recomputation import Recomputation
from flexmon.progress import Show
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.rules.months import periods_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settings import Money
from flexmon.settlement.caps import Caps
from flexmon.settlement.deliveries import FOR_POOLS, deliveries
from flexmon.settlement.delivery_book import DeliveryBook
from flexmon.settlement.orders import Orders
from flexmon.settlement.outcomes import Outcomes
from flexmon.settlement.point_tables import overlap_table, point_accuracy_table
from flexmon.settlement.pooling import Pools
from flexmon.settlement.reserves import settle_commitments
from flexmon.settlement.stakes import largest_first, stake_table
from flexmon.settlement.storage import StorageFees
from flexmon.settlement.storage_tables import IS_WITHHELD, storage_tables
from flexmon.settlement.unordered import Footprint
from flexmon.settlement.unordered_fcr import UnorderedFcr
from flexmon.settlement.unordered_stakes import unordered_stakes
from flexmon.settlement.withholding import STOPS_AN_ISSUE


@dataclass(frozen=True)
class Settlement:
    """A month's pools, deliveries, accuracy and storage fees."""

    month: int
    orders: Orders
    prices: dict[int, dict[str, int]]
    """By period and kind, for the periods that have an order."""
    outcomes: Outcomes
    deliveries: DeliveryBook
    accuracy: list[BaselineAccuracyResult]
    point_accuracy: DiskTable
    missing_baselines: Counter[str]
    """By provider."""
    storage: dict[str, DiskTable]
    overlaps: DiskTable
    findings: DiskTable
    reserves: DiskTable
    inputs: Counter[str]
    """How much of each kind of input the month has, to notice later that one is left out."""

    def obstacles(self) -> Iterator[tuple[int, str]]:
        """The period and the reason of each thing that stops an issue."""
        of_pools = self.outcomes.withheld().rows("period", "withheld")
        fees = self.storage["storage_periods"].filter(IS_WITHHELD).rows("from", "reason")
        of_fees = ((int(start.timestamp()) // PERIOD_SECONDS, reason) for start, reason in fees)
        for period, reason in chain(of_pools, of_fees):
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
    fees = storage_tables(storage.fees(recomputation))
    accuracy = recomputation.accuracy(month, history)
    inaccurate = [result.provider for result in accuracy if not result.passes]
    orders = Orders(recomputation, periods)
    book, stakes, inputs = deliveries(
        recomputation, periods, now_ms, inaccurate, show, closes=closes
    )
    show("Settling the pools and the reserves", None)
    caps, pools = Caps(book.rows, orders), Pools(orders, periods, now_ms)
    footprint, fcr = Footprint(recomputation), UnorderedFcr(recomputation.rulebooks.second_from)
    for rows in map(caps.applied, book.rows.parts(*FOR_POOLS)):
        pools.add(rows)
        footprint.add(rows)
        book.settle(fcr.settled(rows))
    outcomes = Outcomes()
    outcomes.add(pools.outcomes(recomputation, money), "orders")
    outcomes.add(fcr.outcomes(), "declarations")
    reserves = settle_commitments(recomputation, outcomes, orders, periods, now_ms)
    for found in unordered_stakes(recomputation, footprint, orders, periods, now_ms):
        stakes.add(stake_table(found))
    point_accuracy, missing_baselines = point_accuracy_table(recomputation, month, accuracy)
    inputs.update(
        storage.inputs,
        orders=orders.providers_periods,
        agreements=int(recomputation.agreements.versions.is_current.sum()),
        commitments=reserves.commitments,
    )
    return Settlement(
        month=month,
        orders=orders,
        prices={period: recomputation.price_at(period) for period in orders.periods},
        outcomes=outcomes,
        reserves=reserves.table,
        deliveries=book,
        accuracy=accuracy,
        point_accuracy=point_accuracy,
        missing_baselines=missing_baselines,
        storage=fees,
        findings=largest_first(stakes),
        overlaps=overlap_table(recomputation, periods),
        inputs=+inputs,
    )
