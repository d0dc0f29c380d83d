"""The memory that all the partitions and doors of one process share."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from flexmon import host
from flexmon.records.outgoing import Outgoing

_STEP_MB = 400
"""What one partition may add while it takes in a batch and makes a checkpoint."""
_SENDING_BYTES = 32_000_000
_LOOK_SECONDS = 0.01


class MemoryBudget(Collector):
    """Memory is *short* when one more step might not fit. Partitions then take turns.

    It goes by what the process really holds, so it covers every kind of state, in any mix.
    """

    def __init__(self, megabytes: int) -> None:
        self._short_above = (megabytes - _STEP_MB) * 1_000_000
        self._sending = 0

    @property
    def is_short(self) -> bool:
        return host.memory_bytes() > self._short_above

    async def turn(self) -> None:
        """Wait, if memory is short, until Kafka has taken most of what is being sent."""
        while self._sending > _SENDING_BYTES and self.is_short:
            await asyncio.sleep(_LOOK_SECONDS)

    @contextmanager
    def sending(self, outgoing: Iterable[Outgoing]) -> Iterator[None]:
        self._sending += (size := sum(group.value_bytes for group in outgoing))
        try:
            yield
        finally:
            self._sending -= size

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("flexmon_memory_short", "1 if memory is short.", self.is_short)
