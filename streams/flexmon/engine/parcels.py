"""Records on their way to Kafka."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from flexmon.records.outputs import REJECTED, Rejected


@dataclass(frozen=True)
class Parcel:
    topic: str
    """Without the prefix."""
    partition: int
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]


def rejected_key(rejected: Rejected) -> bytes:
    return f"{rejected.topic}|{rejected.partition}|{rejected.offset}".encode()


def rejections(partition: int, rejected: list[Rejected]) -> Parcel:
    keys = list(map(rejected_key, rejected))
    return Parcel(REJECTED, partition, keys, list(map(msgspec.json.encode, rejected)))
