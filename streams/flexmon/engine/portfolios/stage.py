"""The portfolio stage: events for each provider's pools and monthly baseline accuracy."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from flexmon.columns import Ints
from flexmon.engine.events import Results, ResultsByOutput, by_output
from flexmon.engine.portfolios.messages import SUBTOTALS_CODEC, SubtotalMessage, outgoing_subtotals
from flexmon.engine.portfolios.providers import (
    History,
    LastEvent,
    Portfolios,
    accuracy_results,
    pool_results,
)
from flexmon.engine.portfolios.running_orders import RunningOrders
from flexmon.engine.portfolios.subtotals import Subtotals
from flexmon.engine.stage import Scope, Stage, StageContext
from flexmon.engine.verdicts.assess import Assessment
from flexmon.records.contract import Output
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.orders import ORDERS
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY, BaselineAccuracyResult
from flexmon.records.outputs.portfolio_imbalances import (
    PORTFOLIO_IMBALANCES,
    PortfolioImbalanceResult,
)
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rows import ALL_PERIODS

_POOLS_AT_ONCE = 10_000

Result = PortfolioImbalanceResult | BaselineAccuracyResult
WithLastEvents = tuple[Result, dict[str, LastEvent]]


class PortfolioStage(Stage):
    """The stage that sums providers' points, in two halves with the `subtotals` topic between.

    A point's partition sums its points for each provider. The provider's own partition adds up
    those subtotals, and sets them against the orders.
    """

    outputs = (PORTFOLIO_IMBALANCES, BASELINE_ACCURACY)
    inputs = (ORDERS,)
    messages = SUBTOTALS_CODEC

    def __init__(self, context: StageContext) -> None:
        self._facts, self._publisher = context.facts, context.publisher
        self.subtotals = Subtotals(
            context.tables, context.facts, context.publisher.placement.partition
        )
        self.portfolios = Portfolios(context.tables)
        self.ordered = RunningOrders(self.portfolios, context.present)
        self.standings: dict[str, BaselineAccuracyResult] = {}
        """Each provider's latest month."""
        for (_, provider), state in self.portfolios.months.all():
            self._note_standing(
                provider, list(accuracy_results(provider, state, self._facts.rules))
            )

    def first_step(self, decoded: Decoded) -> int:
        return self.portfolios.book.first_step(decoded)

    def ingest(self, decoded: Decoded) -> list[Rejected]:
        self.ordered.note_change()
        return self.portfolios.ingest_orders(decoded)

    def receive(self, message: SubtotalMessage) -> None:
        self.portfolios.ingest_subtotals(message)

    @property
    def is_dirty(self) -> bool:
        return bool(self.portfolios.dirty_periods or self.portfolios.dirty_months)

    def due(self, now_ms: int) -> Ints:
        self.is_behind = self.portfolios.wake(now_ms)
        return super().due(now_ms)

    def agreements_changed(self, keys: Ints) -> None:
        self.subtotals.rescore(keys)

    def rulebook_changed(self, first_period: int) -> None:
        portfolios = self.portfolios
        portfolios.dirty_periods.update(
            address for address, _ in portfolios.periods.all(first_period)
        )
        portfolios.dirty_months.update(address for address, _ in portfolios.months.all())

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        self.subtotals.revise(assessment.validations)
        self.subtotals.rescore(assessment.keys)
        if not self.is_dirty:
            return []
        return [
            *self._publish(PORTFOLIO_IMBALANCES, list(self._dirty_pools()), even_unchanged),
            *self._publish(BASELINE_ACCURACY, list(self._dirty_months()), even_unchanged),
        ]

    def checkpoint(self, now_ms: int) -> list[Outgoing]:
        self.ordered.refresh()
        return outgoing_subtotals(self.subtotals.drain_dirty(), self._publisher.placement.home_of)

    def recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        if scope.has_all_points:
            self.subtotals.add(assessment.validations)
            # At once, or they would pile up in memory over a long time.
            self.receive(self.subtotals.drain_periods())
            self.portfolios.dirty_periods.clear()
            # Accuracy needs whole months, so it is left out when only some periods are chosen.
            if scope.periods == ALL_PERIODS and self._facts.agreements.any_submit_baselines:
                self.subtotals.score(self._facts.metered(assessment.keys))
        return {}

    def finish(self, scope: Scope) -> Iterator[ResultsByOutput]:
        if not scope.has_all_points:
            return
        yield by_output(_results(BASELINE_ACCURACY, self.months({})))
        states = self.portfolios.periods.all(scope.periods.start, scope.periods.stop)
        pools: list[Result] = []
        for _, own in groupby(states, lambda each: each[0][0]):
            for address, state in sorted(own, key=itemgetter(0)):
                pools += pool_results(address, state, scope.now_ms, self._facts.rulebooks)
            if len(pools) >= _POOLS_AT_ONCE:
                yield by_output(_results(PORTFOLIO_IMBALANCES, pools))
                pools = []
        if pools:
            yield by_output(_results(PORTFOLIO_IMBALANCES, pools))

    def months(self, history: History, *, mends_all: bool = False) -> list[BaselineAccuracyResult]:
        """For a job: the accuracy of every month that was scored, by month and provider."""
        self.receive(self.subtotals.drain_dirty())
        found = [
            result
            for (_, provider), state in self.portfolios.months.all()
            for result in accuracy_results(
                provider, state, self._facts.rules, history.get(provider), mends_all=mends_all
            )
        ]
        return sorted(found, key=lambda result: (result.month, result.provider))

    def _dirty_pools(self) -> Iterator[WithLastEvents]:
        dirty, self.portfolios.dirty_periods = self.portfolios.dirty_periods, set()
        for address in sorted(dirty):
            state = self.portfolios.periods.open(address)
            for result in pool_results(
                address, state, self._publisher.head.clock_ms, self._facts.rulebooks
            ):
                yield result, state.published

    def _dirty_months(self) -> Iterator[WithLastEvents]:
        dirty, self.portfolios.dirty_months = self.portfolios.dirty_months, set()
        for address in sorted(dirty):
            state = self.portfolios.months.open(address)
            months = list(accuracy_results(address[1], state, self._facts.rules))
            self._note_standing(address[1], months)
            yield from ((month, state.published) for month in months)

    def _note_standing(self, provider: str, months: list[BaselineAccuracyResult]) -> None:
        self.standings.pop(provider, None)
        if judged := [month for month in months if month.error_pct is not None]:
            self.standings[provider] = judged[-1]

    def _publish(
        self, output: Output, found: list[WithLastEvents], even_unchanged: bool
    ) -> list[Outgoing]:
        last = [events.get(_rest_of_key(result), LastEvent()) for result, events in found]
        digests = np.array([event.digest for event in last], np.int64)
        revisions = np.array([event.revision for event in last], np.int64)
        results = _results(output, [result for result, _ in found])
        sent, outgoing = self._publisher.revise(
            results, digests, revisions, results.keys, even_unchanged=even_unchanged
        )
        for i in sent.tolist():
            result, events = found[i]
            event = LastEvent(int(digests[i]), int(revisions[i]), _gauges(result))
            events[_rest_of_key(result)] = event
            self._publisher.move_gauges(last[i].tallies, event.tallies)
        return outgoing


def _results(output: Output, values: Sequence[Result]) -> Results:
    return Results(output, np.arange(len(values)), list(values))


def _rest_of_key(value: Result) -> str:
    if isinstance(value, BaselineAccuracyResult):
        return value.month
    return f"{value.period_start}|{value.market}|{value.direction}"


def _gauges(value: Result) -> dict[str, int]:
    if isinstance(value, BaselineAccuracyResult):
        return {}
    energies = {
        "ordered": value.ordered_kwh,
        "delivered": value.delivered_kwh,
        "imbalance": value.imbalance_kwh or 0,
    }
    if value.status == "pending":
        energies["most_short"] = value.ordered_kwh - value.delivered_kwh
        energies["least_short"] = value.least_short_kwh or 0
    pool = f"{value.market}/{value.direction}"
    gauges = {f"{name}_wh/{pool}": abs(round(kwh * 1000)) for name, kwh in energies.items()}
    return {f"pools/{value.status}": 1, **gauges}
