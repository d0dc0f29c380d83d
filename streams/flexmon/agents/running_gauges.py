"""The gauges of the running period. Only an order or an agreement can add a provider to them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily

from flexmon.engine.present import Tally
from flexmon.records.outputs.progress import PROGRESS_STATUSES

_ENERGIES = {
    "ordered": "Energy ordered for the running period.",
    "declared": "Energy declared for it under methodology 2.",
    "delivered": "Of what is declared, the energy delivered so far.",
    "projected": "Of what is declared, the energy delivered if power stays as it is.",
    "behind": "What the points that are behind are projected to fall short by.",
    "unknown": "Of what is declared, the energy that has no projection.",
}


def running_gauges(parts: Iterable[Mapping[Tally, int]]) -> Iterator[GaugeMetricFamily]:
    sums: Counter[Tally] = Counter()
    for part in parts:
        sums.update(part)
    for name, text in _ENERGIES.items():
        gauge = GaugeMetricFamily(
            f"flexmon_running_{name}_kwh", text, labels=["provider", "market", "direction"]
        )
        for (tally, *pool), energy_wh in sorted(sums.items()):
            if tally == name:
                gauge.add_metric(pool, energy_wh / 1000)
        yield gauge
    points = GaugeMetricFamily(
        "flexmon_running_points", "Declared points in the running period.", labels=["status"]
    )
    for status in PROGRESS_STATUSES:
        points.add_metric([status], sums["points", status])
    yield points
