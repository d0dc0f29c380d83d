"""Unpacking a fetch response a part at a time, however tightly it was compressed.

Kafka's limits count compressed bytes, and one batch of a few kilobytes can hold gigabytes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from aiokafka.record.default_records import DefaultRecordBatch

from flexmon.columns import ranges
from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.records.origin import HEADER
from flexmon.topics.log import Log
from flexmon.topics.record_batches import (
    Piece,
    batches,
    plain_if_small,
    record_count,
    split,
    streamed,
)

PART_BYTES = 1_100_000
PART_RECORDS = 20_000
_WORTH_SPLITTING = 500
_ABORT = b"\0\0"
_LOG_APPEND_TIME = 1


class Unpacker:
    """The committed records in one partition's response, from offset `position` on."""

    def __init__(
        self,
        log: Log,
        packed: bytes,
        position: int,
        aborted: Iterable[tuple[int, int]],
        *,
        may_be_compacted: bool,
    ) -> None:
        """`aborted` has the producer and the first offset of each aborted transaction."""
        self._log, self._may_be_compacted = log, may_be_compacted
        self.position, self.is_done = position, False
        self.received_ms: int | None = 0
        """The broker's time of the last batch with records; None if its producer chose that."""
        self.open_large: Callable[[bytes], Iterator[Piece]] = streamed
        """How a batch is read that is too large for one part."""
        self._batches = batches(packed)
        self._aborted = sorted(aborted, key=lambda each: each[1], reverse=True)
        self._aborting: set[int] = set()
        self._large: tuple[Any, bytes] | None = None
        self._stream: Iterator[Piece] | None = None

    @property
    def is_streaming(self) -> bool:
        """Whether it is amid a large batch, and so holds a decompressor's memory."""
        return self._stream is not None

    def next_part(self, *, may_stream: bool) -> tuple[Fetched, int]:
        """Some more records, or none, and the bytes that were unpacked to get them."""
        start, part = self.position, _Part()
        while not (self.is_done or part.is_full):
            if self._large is None:
                self._take_batch(part)
            elif may_stream or self._stream:
                self._take_from_large(part, *self._large)
            else:
                break
        return part.fetched(self._log, self.position).between(start, self.position), part.size

    def _take_batch(self, part: "_Part") -> None:
        if (packed := next(self._batches, None)) is None:
            self.is_done = True
            return
        batch = DefaultRecordBatch(packed)
        if not batch.validate_crc():
            raise self._fault(batch, "wrong checksum")
        if not batch.is_control_batch:
            is_stamped = batch.timestamp_type == _LOG_APPEND_TIME
            self.received_ms = batch.max_timestamp if is_stamped else None
        if not self._is_committed(batch):
            part.size += len(packed)
        else:
            count = record_count(packed)
            is_dense = count == batch.next_offset - batch.base_offset
            if not (is_dense or self._may_be_compacted):
                raise self._fault(batch, "compaction has removed records")
            if count > PART_RECORDS or (plain := plain_if_small(packed, PART_BYTES)) is None:
                self._large = batch, packed
                return
            part.add_batch(plain)
            # A batch has one time, and usually consecutive offsets, so neither is read for each.
            spans = [(batch.base_offset, count)]
            if not is_dense:
                spans = [(record.offset, 1) for record in DefaultRecordBatch(plain)]
            part.runs += [(*span, batch.max_timestamp, batch.timestamp_type) for span in spans]
            part.size += len(plain)
        self.position = max(self.position, batch.next_offset)

    def _take_from_large(self, part: "_Part", batch: Any, packed: bytes) -> None:
        self._stream = self._stream or self.open_large(packed)
        for delta, key, value, size in self._stream:
            part.size += size
            if delta is not None and (offset := batch.base_offset + delta) >= self.position:
                part.add_record(key, value)
                part.runs.append((offset, 1, batch.max_timestamp, batch.timestamp_type))
                self.position = offset + 1
            if part.is_full:
                return
        self.position = max(self.position, batch.next_offset)
        self._large = self._stream = None

    def _is_committed(self, batch: Any) -> bool:
        while self._aborted and self._aborted[-1][1] <= batch.base_offset:
            self._aborting.add(self._aborted.pop()[0])
        if batch.is_control_batch:
            # Kafka's cleaner can leave a control batch with no marker in it.
            if any(marker.key[2:4] == _ABORT for marker in batch):
                self._aborting.discard(batch.producer_id)
            return False
        return not (batch.is_transactional and batch.producer_id in self._aborting)

    def _fault(self, batch: Any, cause: str) -> CannotRun:
        topic, partition = self._log
        return CannotRun(f"{topic}, partition {partition}, offset {batch.base_offset}: {cause}")


class _Part:
    def __init__(self) -> None:
        self._keys: list[bytes] = []
        self._values: list[bytes] = []
        self._headers: list[bytes] = []
        self._batches: list[bytes] = []
        """Batches without compression, whose records come after those."""
        self.runs: list[tuple[int, int, int, int]] = []
        """Consecutive offsets: the first, their count, their time, and who chose that time."""
        self.size = self._count = 0

    @property
    def is_full(self) -> bool:
        return self.size >= PART_BYTES or self._count >= PART_RECORDS

    def add_batch(self, plain: bytes) -> None:
        self._batches.append(plain)
        self._count += record_count(plain)

    def add_record(self, key: bytes, value: bytes) -> None:
        if self._batches:
            self._open_batches()
        self._keys.append(key)
        self._values.append(value)
        self._count += 1

    def fetched(self, log: Log, end: int) -> Fetched:
        firsts, counts, times_ms, time_kinds = np.array(self.runs, np.int64).reshape(-1, 4).T
        keys, values = self._keys_and_values()
        lacking = [b""] * (len(values) - len(self._headers)) if self._headers else []
        return Fetched(
            *log,
            start=-1,
            end=end,
            offsets=ranges(firsts, counts),
            times_ms=np.repeat(times_ms, counts),
            stamped_by_broker=np.repeat(time_kinds == _LOG_APPEND_TIME, counts),
            keys=keys,
            values=values,
            headers=(self._headers + lacking) if any(self._headers) else (),
        )

    def _keys_and_values(self) -> tuple[Sequence[bytes], Sequence[bytes]]:
        if self._count >= _WORTH_SPLITTING and not self._values and (found := split(self._batches)):
            return found
        self._open_batches()
        return self._keys, self._values

    def _open_batches(self) -> None:
        """Each record is dropped as soon as it is read, which is much quicker than listing them."""
        keys, values = self._keys, self._values
        for plain in self._batches:
            has_origins = None
            for record in DefaultRecordBatch(plain):
                # A door gives every record of a batch an origin, and makes no large batches.
                if has_origins is None and (has_origins := bool(record.headers)):
                    self._headers += [b""] * (len(values) - len(self._headers))
                if has_origins:
                    self._headers.append(dict(record.headers).get(HEADER) or b"")
                keys.append(record.key or b"")
                values.append(record.value or b"")
        self._batches.clear()
