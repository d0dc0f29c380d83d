"""Each provider's pools and accuracy, over the subtotals of all partitions."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from flexmon.engine.portfolios.messages import MonthSums, PeriodSubtotal, PoolSums, SubtotalMessage
from flexmon.engine.portfolios.order_book import OrderBook, PeriodsOrders
from flexmon.engine.portfolios.subtotals import worst
from flexmon.records.decoded import Decoded
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult, PointAccuracy
from flexmon.records.outputs.portfolio_imbalances import PortfolioImbalanceResult
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.times import format_time
from flexmon.rules import accuracy, pools
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.months import month_name, periods_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rounding import nearest
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules
from flexmon.state.documents import Address
from flexmon.state.store import NEVER
from flexmon.state.tables import Tables

_WOKEN_AT_ONCE = 5000

History = Mapping[str, Mapping[int, bool]]
"""Whether each provider passed in earlier months."""


class LastEvent(Struct, array_like=True):
    """The last event that was published under a key, and what it adds to the gauges."""

    digest: int = 0
    revision: int = 0
    tallies: dict[str, int] = {}


class ProvidersPeriod(PeriodsOrders, Struct):
    """One provider's pools in one period."""

    subtotals: dict[int, dict[str, PoolSums]] = {}
    """By partition, and then by pool."""
    published: dict[str, LastEvent] = {}
    wake_ms: int = NEVER


class ProvidersMonths(Struct):
    """One provider's accuracy in every month."""

    subtotals: dict[int, dict[int, MonthSums]] = {}
    """By month, and then by partition."""
    published: dict[str, LastEvent] = {}


class Portfolios:
    """The orders and subtotals of the providers that are at home in this partition."""

    def __init__(self, tables: Tables) -> None:
        self.periods = tables.documents(
            "pools", ProvidersPeriod, due_ms=lambda state: state.wake_ms
        )
        self.months = tables.documents("accuracy", ProvidersMonths)
        self.dirty_periods: set[Address] = set()
        self.dirty_months: set[Address] = set()
        self.book = OrderBook(tables, self.periods)

    def ingest_orders(self, decoded: Decoded) -> list[Rejected]:
        changed, faults = self.book.ingest(decoded)
        self.dirty_periods.update(changed)
        return decoded.batch.reject(faults)

    def ingest_subtotals(self, subtotals: SubtotalMessage) -> None:
        for subtotal in subtotals:
            if isinstance(subtotal, PeriodSubtotal):
                self.dirty_periods.add(address := (subtotal.period, subtotal.provider))
                self.periods.open(address).subtotals[subtotal.source] = subtotal.pools
            else:
                self.dirty_months.add(address := (0, subtotal.provider))
                months = self.months.open(address).subtotals
                months.setdefault(subtotal.month, {})[subtotal.source] = subtotal.sums

    def wake(self, now_ms: int) -> bool:
        """Fire some of the pools' timers. Tells if any were due."""
        self.dirty_periods.update(woken := self.periods.due(now_ms, _WOKEN_AT_ONCE))
        return bool(woken)


def pool_results(
    address: Address, state: ProvidersPeriod, now_ms: int, rulebooks: Rulebooks
) -> Iterator[PortfolioImbalanceResult]:
    """Yield the result of each pool that has had an order, and set the period's timer."""
    period, provider = address
    due_ms = deadline_ms(np.array([period]))
    passed, state.wake_ms = bool(has_passed(due_ms, now_ms)[0]), NEVER
    for name, (orders, ordered_wh) in sorted(state.order_sums.items()):
        sums = PoolSums()
        for subtotal in state.subtotals.values():
            sums.add(msgspec.structs.astuple(subtotal.get(name, PoolSums())))
        if orders and not sums.declarations and not passed:
            state.wake_ms = int(due_ms[0])
        status = pools.status(
            declarations=sums.declarations,
            pending=sums.pending,
            provisional=sums.provisional,
            deadline_passed=passed or not orders,
        )
        pool: list[Any] = name.split("|")
        imbalance_wh = pools.imbalance_wh(ordered_wh, sums.delivered_wh, is_up=pool[1] == "up")
        result = PortfolioImbalanceResult(
            provider=provider,
            period_start=format_time(period * PERIOD_SECONDS),
            market=pool[0],
            direction=pool[1],
            ordered_kwh=ordered_wh / 1000,
            declared_kwh=sums.declared_wh / 1000,
            uncapped_kwh=sums.delivered_wh / 1000,
            delivered_kwh=pools.counted_wh(ordered_wh, sums.delivered_wh) / 1000,
            imbalance_kwh=None if status == "pending" else imbalance_wh / 1000,
            status=status,
            final=status == "final",
            orders=orders,
            declarations=sums.declarations,
        )
        if rulebooks.is_second(period) and status == "pending":
            short_wh = pools.shortfall_range_wh(
                ordered_wh, sums.delivered_wh, sums.pending_wh if sums.declarations else None
            )
            result.least_short_kwh, result.most_short_kwh = (wh / 1000 for wh in short_wh)
        elif rulebooks.is_second(period):
            result.netted_kwh = sums.netted_wh / 1000
        yield result


def accuracy_results(
    provider: str,
    state: ProvidersMonths,
    rules: Rules,
    earlier: Mapping[int, bool] | None = None,
    *,
    mends_all: bool = False,
) -> Iterator[BaselineAccuracyResult]:
    """Yield each month's accuracy. `earlier` says whether months that have no input passed.

    A month with no baseline is unknown. Rulebook 1's events call it failed, unless `mends_all`.
    """
    passed, rulebooks = dict(earlier or {}), Rulebooks.of(rules)
    for month, by_partition in sorted(state.subtotals.items()):
        parts = by_partition.values()
        volume_wh, error = (
            sum(part.volume_wh for part in parts),
            sum(int(part.error) for part in parts),
        )
        percent = accuracy.error_percent(error, max(volume_wh, 1))
        is_mended = mends_all or rulebooks.is_second(periods_of(month).start)
        is_known = volume_wh > 0 and (any(part.baselines for part in parts) or not is_mended)
        passed.setdefault(month, not is_known or accuracy.passes(percent))
        looked_back = range(month - accuracy.MONTHS_LOOKED_BACK + 1, month + 1)
        failed = sum(not passed.get(each, True) for each in looked_back)
        yield BaselineAccuracyResult(
            provider=provider,
            month=month_name(month),
            error_pct=two_decimals(percent) if is_known else None,
            passes=passed[month],
            failed_months=failed,
            standing=accuracy.standing(failed, rules.suspension_months),
            points=sum(part.points for part in parts),
            periods=sum(part.periods for part in parts),
            volume_kwh=volume_wh / 1000,
            worst_points=[
                point_accuracy(score.point, int(score.error), score.volume_wh, max(volume_wh, 1))
                for score in worst([score for part in parts for score in part.worst])
                if is_known
            ],
        )


def point_accuracy(point: str, error: int, volume_wh: int, portfolio_wh: int) -> PointAccuracy:
    percents = (accuracy.error_percent(error, volume) for volume in (volume_wh, portfolio_wh))
    return PointAccuracy(point, *map(two_decimals, percents))


def two_decimals(value: Fraction) -> float:
    return nearest(value * 100) / 100
