"""Prometheus metrics. They are updated for each batch, and no label names a metering point."""

import time
from collections import Counter as Counts
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from flexmon.agents.clock import CAUSES, Clock
from flexmon.agents.own_clock import OwnClock
from flexmon.agents.running_gauges import running_gauges
from flexmon.engine.present import Tally
from flexmon.records.field_types import MARKETS
from flexmon.records.finding import FINDING_KINDS
from flexmon.records.inputs import ADMITTED, INPUTS
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs import OUTPUTS
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.records.outputs.reserve_responses import OUTCOMES
from flexmon.rules.deadline import next_deadline_ms
from flexmon.rules.direction import DIRECTIONS
from flexmon.rules.meter_check import Check
from flexmon.rules.pools import Status
from flexmon.rules.verdict import Verdict
from flexmon.topics.cluster import Cluster


@dataclass(frozen=True)
class PartitionStatus:
    """What one open partition adds to the metrics."""

    gauges: Mapping[str, int]
    standings: Mapping[str, BaselineAccuracyResult]
    lag: Mapping[str, int]
    last_input_ms: Mapping[str, int]
    clock_ms: int
    checkpoint_age_seconds: float
    running: Mapping[Tally, int] = field(default_factory=dict)


class Metrics(Collector):
    """A worker's counters, and the gauges that it collects from its open partitions."""

    def __init__(self, statuses: Callable[[], list[PartitionStatus]], partitions: int) -> None:
        self._statuses, self._partitions = statuses, partitions
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._records = Counter(
            "flexmon_records",
            "Input records, by outcome.",
            ["topic", "outcome"],
            registry=self.registry,
        )
        self._events = Counter(
            "flexmon_events", "Events delivered.", ["topic"], registry=self.registry
        )
        for topic in INPUTS:
            for outcome in ("accepted", "rejected", "forwarded"):
                self._records.labels(topic, outcome)
        for topic in OUTPUTS:
            self._events.labels(topic)

    def count_records(self, outcomes: Mapping[str, int]) -> None:
        for name, count in outcomes.items():
            topic, outcome = name.split("/")
            label = ADMITTED[topic].name if topic in ADMITTED else topic
            self._records.labels(label, outcome).inc(count)

    def count_events(self, outgoing: Iterable[Outgoing]) -> None:
        for group in outgoing:
            if group.topic in OUTPUTS:
                self._events.labels(group.topic).inc(len(group.values))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield the gauges.

        They cover each key's current value, so a revision never counts twice.
        """
        statuses = self._statuses()
        gauges: Counts[str] = Counts()
        for status in statuses:
            gauges.update(status.gauges)

        def count(label: str, names: Iterable[str]) -> dict[str, float]:
            return {name.lower(): gauges[f"{label}/{name.lower()}"] for name in names}

        def kwh(tally: str, negative: str, positive: str) -> dict[str, float]:
            signs = {negative: "negative", positive: "positive"}
            return {name: gauges[f"{tally}/{sign}"] / 1000 for name, sign in signs.items()}

        yield _gauge(
            "checks", "Periods, by their 3% check.", "check", count("check", Check.__members__)
        )
        yield _gauge(
            "verdicts",
            "Declared periods, by verdict.",
            "verdict",
            count("verdict", Verdict.__members__),
        )
        yield _gauge(
            "delivered_kwh", "Energy delivered.", "direction", kwh("delivered_wh", "up", "down")
        )
        yield _gauge(
            "imbalance_kwh",
            "Energy declared and not delivered.",
            "position",
            kwh("imbalance_wh", "short", "long"),
        )
        yield _gauge("findings", "Findings that hold.", "kind", count("finding", FINDING_KINDS))
        yield _gauge(
            "reserve_responses",
            "Periods committed to FCR or aFRR, by outcome.",
            "outcome",
            count("response", OUTCOMES),
        )
        yield GaugeMetricFamily(
            "flexmon_reserve_gain_findings",
            "FCR periods whose hour has a wrong gain or a slow response.",
            gauges["gain_findings"],
        )
        yield from _deadline_gauges(gauges)
        yield from _portfolio_gauges(gauges)
        yield from running_gauges(status.running for status in statuses)
        yield from _accuracy_gauges(
            {p: s for status in statuses for p, s in status.standings.items()}
        )
        lag = {topic: sum(_of_input(topic, (s.lag for s in statuses))) for topic in INPUTS}
        yield _gauge("lag_records", "Input records not yet read.", "topic", lag)
        last_ms = {
            topic: max(_of_input(topic, (s.last_input_ms for s in statuses)), default=0)
            for topic in INPUTS
        }
        yield _gauge(
            "last_input_timestamp_seconds",
            "When the broker received the newest record that was read.",
            "topic",
            {topic: time_ms / 1000 for topic, time_ms in last_ms.items() if time_ms},
        )
        yield GaugeMetricFamily(
            "flexmon_topic_partitions", "Partitions of each topic.", self._partitions
        )
        yield GaugeMetricFamily("flexmon_partitions", "Partitions open here.", len(statuses))
        if statuses:
            yield GaugeMetricFamily(
                "flexmon_checkpoint_age_seconds",
                "Time since every partition was last fully saved.",
                max(status.checkpoint_age_seconds for status in statuses),
            )
            yield GaugeMetricFamily(
                "flexmon_clock_timestamp_seconds",
                "The time by which deadlines are judged.",
                min(status.clock_ms for status in statuses) / 1000,
            )


class ClockMetrics(Collector):
    """The gauges that say what keeps deadlines from passing."""

    def __init__(self, clock: Clock, own: OwnClock, cluster: Cluster) -> None:
        self._clock, self._own, self._cluster = clock, own, cluster

    def collect(self) -> Iterator[GaugeMetricFamily]:
        held = GaugeMetricFamily(
            "flexmon_clock_held_seconds",
            "How long the next tick has waited for input that Kafka had confirmed.",
            labels=["topic", "cause"],
        )
        seconds = self._clock.held_seconds
        for labels in product(INPUTS, CAUSES):
            held.add_metric(labels, seconds.get(labels, 0))
        yield held
        yield GaugeMetricFamily(
            "flexmon_broker_clock_ahead_seconds",
            "How far the brokers' latest clock was ahead of the worker's, at the last tick.",
            self._own.broker_ahead_ms / 1000,
        )
        yield GaugeMetricFamily(
            "flexmon_kafka_answers", "1 if a broker answers.", self._cluster.is_in_touch
        )


def _of_input(name: str, by_topic: Iterable[Mapping[str, int]]) -> Iterator[int]:
    """An input's values, from its own topic and from its admitted one."""
    return (each.get(topic, 0) for each in by_topic for topic in (name, INPUTS[name].admitted))


def _deadline_gauges(gauges: Mapping[str, int]) -> Iterator[GaugeMetricFamily]:
    due_ms = next_deadline_ms(time.time_ns() // 1_000_000)
    yield GaugeMetricFamily(
        "flexmon_deadline_timestamp_seconds", "The next deadline for telemetry.", due_ms / 1000
    )
    yield GaugeMetricFamily(
        "flexmon_verdicts_due",
        "Pending verdicts that become unverifiable at that deadline.",
        gauges[f"due/{due_ms}"],
    )


def _portfolio_gauges(gauges: Mapping[str, int]) -> Iterator[GaugeMetricFamily]:
    texts = {
        "ordered": "Energy ordered from providers, or traded by them.",
        "delivered": "Of that, the energy delivered.",
        "imbalance": "Of that, the energy not delivered and no longer pending.",
        "least_short": "The least that the pending pools can be short.",
        "most_short": "The most that the pending pools can be short.",
    }
    for name, text in texts.items():
        gauge = GaugeMetricFamily(
            f"flexmon_portfolio_{name}_kwh", text, labels=["market", "direction"]
        )
        for market, direction in product(MARKETS, DIRECTIONS):
            gauge.add_metric([market, direction], gauges[f"{name}_wh/{market}/{direction}"] / 1000)
        yield gauge
    pools = {status: gauges[f"pools/{status}"] for status in get_args(Status)}
    yield _gauge("portfolio_pools", "Pools of orders, by status.", "status", pools)


def _accuracy_gauges(latest: Mapping[str, BaselineAccuracyResult]) -> Iterator[GaugeMetricFamily]:
    """Yield the gauges of baseline accuracy, labelled by provider.

    Only an agreement can add a provider, so this label is in the operator's hands.
    """
    errors = {
        provider: round((month.error_pct or 0) / 100, 4) for provider, month in latest.items()
    }
    yield _gauge(
        "baseline_error_ratio", "Baseline error in the latest month so far.", "provider", errors
    )
    failed = {provider: month.failed_months for provider, month in latest.items()}
    yield _gauge(
        "baseline_failed_months", "Failed months among the last twelve.", "provider", failed
    )


def _gauge(name: str, text: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"flexmon_{name}", text, labels=[label])
    for value_of_label, value in values.items():
        gauge.add_metric([value_of_label], value)
    return gauge
