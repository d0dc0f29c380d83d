"""The metrics of a worker's processes as those of one, with the same names and labels."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from prometheus_client import Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

_NOT_SUMMED: dict[str, Callable[[list[float]], float]] = {
    "flexmon_baseline_error_ratio": max,
    "flexmon_baseline_failed_months": max,
    "flexmon_broker_clock_ahead_seconds": lambda values: max(values, key=abs),
    "flexmon_checkpoint_age_seconds": max,
    "flexmon_clock_held_seconds": max,
    "flexmon_clock_timestamp_seconds": min,
    "flexmon_deadline_timestamp_seconds": min,
    "flexmon_door_delay_seconds": max,
    "flexmon_kafka_answers": min,
    "flexmon_last_input_timestamp_seconds": max,
    "flexmon_topic_partitions": max,
    "process_start_time_seconds": min,
}


def merged(pages: Sequence[str]) -> bytes:
    return generate_latest(_Merged(pages))


class _Merged(Collector):
    def __init__(self, pages: Sequence[str]) -> None:
        self._pages = pages

    def collect(self) -> Iterable[Metric]:
        families: dict[str, Metric] = {}
        values = defaultdict[tuple[str, str, tuple[tuple[str, str], ...]], list[float]](list)
        for page in self._pages:
            for family in text_string_to_metric_families(page):
                families.setdefault(
                    family.name, Metric(family.name, family.documentation, family.type)
                )
                for each in family.samples:
                    values[family.name, each.name, tuple(each.labels.items())].append(each.value)
        for (name, sample, labels), own in values.items():
            combine = min if sample.endswith("_created") else _NOT_SUMMED.get(sample, sum)
            families[name].add_sample(sample, dict(labels), combine(own))
        return families.values()
