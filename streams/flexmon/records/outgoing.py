"""Records on their way to Kafka."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec

from flexmon.records.outputs.rejected import REJECTED, Rejected


@dataclass(frozen=True)
class Outgoing:
    """Records for one partition of one topic."""

    topic: str
    """The topic's name, without the prefix."""
    partition: int
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    headers: Sequence[bytes] = ()
    """Each record's encoded origin, if a door sends them."""

    @property
    def log(self) -> tuple[str, int]:
        return self.topic, self.partition

    @property
    def value_bytes(self) -> int:
        return sum(map(len, filter(None, self.values)))


def joined(groups: Iterable[Outgoing]) -> list[Outgoing]:
    """One group for each partition. Either all of its groups have origins, or none."""
    by_log = defaultdict[tuple[str, int], list[Outgoing]](list)
    for group in groups:
        by_log[group.log].append(group)
    return [
        Outgoing(
            *log,
            [key for group in own for key in group.keys],
            [value for group in own for value in group.values],
            [header for group in own for header in group.headers],
        )
        for log, own in by_log.items()
    ]


def rejections(partition: int, rejected: list[Rejected]) -> Outgoing:
    values = list(map(msgspec.json.encode, rejected))
    return Outgoing(REJECTED.name, partition, REJECTED.keys_of(rejected), values)
