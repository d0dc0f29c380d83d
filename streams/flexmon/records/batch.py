"""Undecoded records that came one after another from one place."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from flexmon.columns import Ints
from flexmon.records.contract import Input, kafka_name
from flexmon.records.inputs import ADMITTED, FILE_INPUTS
from flexmon.records.origin import Origin
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import add_details
from flexmon.rules.rulebook import Edition

_ORIGINAL_BYTES = 2_000_000
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PARTITION_BITS = 16
_ADMITTED_BIT = 1 << 15


@dataclass(frozen=True)
class Source:
    """Where records came from: a partition of a topic, or a file."""

    topic: str
    """The contract's name, such as `telemetry`."""
    kafka_topic: str = ""
    """Its name in Kafka, if the records came from there."""
    partition: int | None = None
    file: str | None = None
    within: str | None = None

    @classmethod
    def in_kafka(cls, prefix: str, topic: str, partition: int) -> Self:
        return cls(topic, kafka_name(prefix, topic), partition)

    @property
    def input(self) -> Input:
        return ADMITTED.get(self.topic) or FILE_INPUTS[self.topic]

    def reject(self, position: int | None, original: bytes, reason: str) -> Rejected:
        text, encoding = _as_text(original[:_ORIGINAL_BYTES])
        rejected = Rejected(
            topic=self.topic,
            reason=reason,
            original=text,
            original_encoding=encoding,
            original_bytes=len(original),
        )
        if self.file is None:
            rejected.topic = self.kafka_topic
            rejected.partition, rejected.offset = self.partition, position
        else:
            rejected.file, rejected.within, rejected.line = self.file, self.within, position
        return rejected


@dataclass(frozen=True)
class Batch:
    """Undecoded records from one source, each with its position, time of arrival and stamp."""

    source: Source
    values: Sequence[bytes]
    positions: Ints
    """Offsets in the partition, or lines in the file."""
    arrivals_ms: Ints
    stamps: Ints
    """Of two records about the same thing the higher stamp wins; if equal, the later read."""
    edition: Edition = Edition.SECOND
    keys: Sequence[bytes] = ()
    """The records' keys on the topic; none for a file."""
    origins: Sequence[Origin | None] = ()
    """What a door says of each; empty if none came through one."""

    @classmethod
    def from_file(
        cls,
        source: Source,
        values: Sequence[bytes],
        lines: Ints,
        now_ms: int,
        edition: Edition = Edition.SECOND,
    ) -> Self:
        count = len(values)
        return cls(source, values, lines, np.full(count, now_ms), np.ones(count, np.int64), edition)

    @classmethod
    def from_topic(
        cls, source: Source, values: Sequence[bytes], offsets: Ints, times_ms: Ints, since_ms: int
    ) -> Self:
        """Make a batch of a partition's records, and stamp them.

        `since_ms` is the latest time of the partition's earlier records. A partition's own order
        holds even if the broker's clock steps back. Between partitions the broker's time decides,
        and then the topic and the partition's number.
        """
        never_earlier = np.maximum.accumulate(np.maximum(times_ms, max(since_ms, 1)))
        place = (source.topic in ADMITTED) * _ADMITTED_BIT | (source.partition or 0)
        return cls(source, values, offsets, times_ms, never_earlier << _PARTITION_BITS | place)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def receipts_ms(self) -> Ints:
        """The times that count for a deadline: when Kafka first had each record."""
        if not self.origins:
            return self.arrivals_ms
        stated_ms = np.array([(o and o.received_ms) or 0 for o in self.origins], np.int64)
        return np.where(stated_ms > 0, np.minimum(stated_ms, self.arrivals_ms), self.arrivals_ms)

    @property
    def refusals(self) -> dict[int, str]:
        """The records that a door has refused, with its reasons."""
        return {i: o.refusal for i, o in enumerate(self.origins) if o and o.refusal}

    def take(self, records: Ints) -> Self:
        return replace(
            self,
            values=[self.values[i] for i in records.tolist()],
            positions=self.positions[records],
            arrivals_ms=self.arrivals_ms[records],
            stamps=self.stamps[records],
            keys=[self.keys[i] for i in records.tolist()] if self.keys else (),
            origins=[self.origins[i] for i in records.tolist()] if self.origins else (),
        )

    def reject(self, faults: dict[int, str]) -> list[Rejected]:
        found = []
        for record, reason in sorted(faults.items()):
            value = self.values[record]
            found.append(rejected := self.source.reject(int(self.positions[record]), value, reason))
            if self.edition > Edition.FIRST:
                add_details(rejected, value, self.keys[record] if self.keys else b"", self.edition)
            if self.origins and (origin := self.origins[record]):
                rejected.sent_by = origin.sent_by
                if origin.refusal:  # The door saw the whole record.
                    rejected.reason, rejected.original_bytes = origin.refusal, origin.size or 0
        return found


def place_in_file(file: str, within: str | None, line: int | None) -> str:
    if within:
        return f"{file}, {within}" + (f", line {line}" if line else "")
    return f"{file}:{line}" if line else file


def _as_text(original: bytes) -> tuple[str, Literal["utf-8", "base64"]]:
    if not _CONTROL_CHARACTER.search(original):
        try:
            return original.decode(), "utf-8"
        except UnicodeDecodeError:
            pass
    return base64.b64encode(original).decode(), "base64"
