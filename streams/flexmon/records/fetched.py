"""What one fetch brought from one partition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexmon.records.batch import Batch, Source
from flexmon.records.outputs import Rejected
from flexmon.rules.arrays import Flags, Ints

_NOT_STAMPED = "arrival: the record has its producer's time; the topic must use LogAppendTime"


@dataclass(frozen=True)
class Fetched:
    """Every committed record from `start` up to, and without, `end`. There may be none."""

    topic: str
    """Without the prefix."""
    partition: int
    start: int
    end: int
    offsets: Ints
    times_ms: Ints
    stamped_by_broker: Flags
    keys: Sequence[bytes]
    """Empty unless they were asked for."""
    values: Sequence[bytes]

    @classmethod
    def empty(cls, topic: str, partition: int, position: int) -> Self:
        none = np.empty(0, np.int64)
        return cls(topic, partition, position, position, none, none, np.empty(0, bool), [], [])

    def between(self, start: int, end: int) -> Self:
        start, end = max(start, self.start), min(end, self.end)
        if (start, end) == (self.start, self.end):
            return self
        kept = slice(*np.searchsorted(self.offsets, [start, end]).tolist())
        return replace(
            self,
            start=start,
            end=end,
            offsets=self.offsets[kept],
            times_ms=self.times_ms[kept],
            stamped_by_broker=self.stamped_by_broker[kept],
            keys=self.keys[kept],
            values=self.values[kept],
        )

    @property
    def arrivals_ms(self) -> Ints:
        """0 where a producer chose the time, since that one could be backdated or wild."""
        return np.where(self.stamped_by_broker, self.times_ms, 0)

    def to_batch(self, prefix: str, since_ms: int) -> tuple[Batch, list[Rejected]]:
        source = Source(self.topic, prefix, self.partition)
        batch = Batch.from_topic(source, self.values, self.offsets, self.arrivals_ms, since_ms)
        if self.stamped_by_broker.all():
            return batch, []
        faults = dict.fromkeys(np.flatnonzero(~self.stamped_by_broker).tolist(), _NOT_STAMPED)
        return batch.take(np.flatnonzero(self.stamped_by_broker)), batch.reject(faults)
