"""The server's own metrics. They need no token, so they count nobody's requests or results."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from flexmon.records.outputs import OUTPUTS
from flexmon.server.freshness import Freshness


class Metrics:
    """The metrics of one server."""

    def __init__(self, freshness: Freshness) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        Gauge(
            "flexmon_server_behind_seconds",
            "The time since the copy was last known to hold every event",
            registry=self.registry,
        ).set_function(lambda: freshness.behind_seconds)
        self.skipped = Counter(
            "flexmon_server_skipped_records",
            "Records of the output topics that this server skipped, as they are no events",
            ["topic"],
            registry=self.registry,
        )
        self.failures = Counter(
            "flexmon_server_failures",
            "Requests that the server could not answer",
            ["status"],
            registry=self.registry,
        )
        for status in (500, 503):
            self.failures.labels(status)
        for topic in OUTPUTS:
            self.skipped.labels(topic)
