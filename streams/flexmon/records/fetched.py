"""What one fetch brought from one partition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.records.batch import Batch, Source
from flexmon.records.editions import EditionEnds
from flexmon.records.inputs import ADMITTED
from flexmon.records.origin import Origin, origin_of
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.rulebook import Edition

NOT_STAMPED = "arrival: the record has its producer's time; the topic must use LogAppendTime"


@dataclass(frozen=True)
class Fetched:
    """One partition's committed records, from offset `start` up to but not including `end`.

    There may be none.
    """

    topic: str
    """The topic's name, without the prefix."""
    partition: int
    start: int
    end: int
    offsets: Ints
    times_ms: Ints
    stamped_by_broker: Flags
    keys: Sequence[bytes]
    values: Sequence[bytes]
    headers: Sequence[bytes] = ()
    """Each record's origin, undecoded; empty if none has one."""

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
            headers=self.headers[kept],
        )

    @property
    def arrivals_ms(self) -> Ints:
        """Each record's time of arrival; 0 where a producer chose it, as it could be false."""
        return np.where(self.stamped_by_broker, self.times_ms, 0)

    @property
    def origins(self) -> list[Origin | None]:
        is_admitted = self.topic in ADMITTED
        known = {each: origin_of(each, is_admitted=is_admitted) for each in set(self.headers)}
        return list(map(known.__getitem__, self.headers))

    def to_batches(
        self, prefix: str, since_ms: int, editions: EditionEnds, latest: Edition
    ) -> Iterator[tuple[Batch, list[Rejected]]]:
        """A batch for each edition, with the rejections of records that have no time of arrival."""
        source = Source.in_kafka(prefix, self.topic, self.partition)
        whole = Batch.from_topic(source, self.values, self.offsets, self.arrivals_ms, since_ms)
        unstamped = self.offsets[~self.stamped_by_broker]
        for batch in editions.split(replace(whole, keys=self.keys, origins=self.origins), latest):
            if not len(unstamped):
                yield batch, []
                continue
            is_bad = np.isin(batch.positions, unstamped)
            faults = dict.fromkeys(np.flatnonzero(is_bad).tolist(), NOT_STAMPED)
            yield batch.take(np.flatnonzero(~is_bad)), batch.reject(faults)
