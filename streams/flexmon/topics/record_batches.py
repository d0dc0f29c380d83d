"""The bytes of Kafka's record batches, for what aiokafka cannot do: unpack one within bounds."""

import gzip
import io
import struct
from collections.abc import Callable, Generator, Iterator, Sequence
from tempfile import TemporaryFile
from typing import Any, Self

import lz4.frame
import numpy as np
import zstandard
from aiokafka.codec import snappy_decode
from numpy.typing import NDArray

from flexmon.columns import Ints
from flexmon.records.packed import Packed

Piece = tuple[int | None, bytes, bytes, int]
"""A record's offset within its batch, its key, its value and its size; or only a size."""

_WHOLE_VALUE_BYTES = 8_000_000
_SKIPPED_BYTES_AT_ONCE = 8_000_000
_SPOOLED_BYTES_AT_ONCE = 1_000_000

# Kafka's record batch, format 2: where its length, its codec and its count of records are.
_INT = struct.Struct(">i")
_LENGTH_AT, _LENGTH_END, _CODEC_AT, _CODEC_MASK, _COUNT_AT, _HEADER_BYTES = 8, 12, 22, 7, 57, 61
_OPENERS: dict[int, Callable[[bytes], Any]] = {
    0: io.BytesIO,
    1: lambda packed: gzip.GzipFile(fileobj=io.BytesIO(packed)),
    2: lambda packed: io.BytesIO(snappy_decode(packed)),  # It cannot shrink data past 1 in 22.
    3: lambda packed: lz4.frame.LZ4FrameFile(io.BytesIO(packed)),
    4: lambda packed: io.BufferedReader(
        zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
    ),
}


def batches(packed: bytes) -> Iterator[bytes]:
    """A response may end amid a batch, which the next fetch brings whole."""
    start = 0
    while start + _HEADER_BYTES <= len(packed):
        end = start + _LENGTH_END + _INT.unpack_from(packed, start + _LENGTH_AT)[0]
        if end > len(packed):
            return
        yield packed[start:end]
        start = end


def record_count(packed: bytes) -> int:
    return int(_INT.unpack_from(packed, _COUNT_AT)[0])


def _opened(packed: bytes) -> Any:
    return _OPENERS[packed[_CODEC_AT] & _CODEC_MASK](packed[_HEADER_BYTES:])


def plain_if_small(packed: bytes, most_bytes: int) -> bytes | None:
    """The same batch without compression, for aiokafka's quick parser."""
    if not packed[_CODEC_AT] & _CODEC_MASK:
        return packed if len(packed) <= most_bytes else None
    records: bytes = _opened(packed).read(most_bytes)
    if len(records) == most_bytes:
        return None
    header = bytearray(packed[:_HEADER_BYTES])
    header[_CODEC_AT] &= ~_CODEC_MASK
    _INT.pack_into(header, _LENGTH_AT, _HEADER_BYTES - _LENGTH_END + len(records))
    return bytes(header) + records


def split(plain: Sequence[bytes]) -> tuple[Packed, Packed] | None:
    """The keys and the values of batches without compression, found for all records at once.

    A JSON object with no headers makes its record end in a brace and a zero. Those ends are only
    a guess until each record's own length leads to the next one. None if that fails.
    """
    data = b"".join(memoryview(batch)[_HEADER_BYTES:] for batch in plain)
    octets = np.frombuffer(data, np.uint8)
    braces = np.flatnonzero(octets[:-1] == ord("}"))
    ends = braces[octets[braces + 1] == 0] + 2
    if len(ends) != sum(map(record_count, plain)) or ends[-1:].tolist() != [len(data)]:
        return None
    lengths, at = _varints(octets, np.append(0, ends[:-1]))
    if (at + lengths != ends).any():
        return None
    at = _varints(octets, at + 1)[1]  # Past the unused attributes, and the time.
    at = _varints(octets, at)[1]  # Past the offset.
    lengths, key_starts = _varints(octets, at)
    key_ends = key_starts + np.maximum(lengths, 0)
    lengths, value_starts = _varints(octets, key_ends)
    if (value_starts + lengths != ends - 1).any():
        return None
    return Packed(data, key_starts, key_ends), Packed(data, value_starts, ends - 1)


def _varints(octets: NDArray[np.uint8], at: Ints) -> tuple[Ints, Ints]:
    """The numbers at these places, and the places after them."""
    octet = octets.take(at, mode="clip")
    numbers, goes_on, at = (octet & 0x7F).astype(np.int64), octet > 0x7F, at + 1
    for shift in range(7, 64, 7):
        if not goes_on.any():
            break
        octet = octets.take(at, mode="clip") * goes_on
        numbers |= (octet & 0x7F).astype(np.int64) << shift
        at += goes_on
        goes_on = octet > 0x7F
    return numbers >> 1 ^ -(numbers & 1), at


def streamed(packed: bytes) -> Iterator[Piece]:
    """Each record; and amid a huge one, each lot of bytes that is skipped, to allow a pause."""
    return _pieces(_Stream(_opened(packed)), record_count(packed))


def spooled(packed: bytes, most_bytes: int) -> Iterator[Piece]:
    """The same through a file, so that a long pause holds no decompressor's memory.

    If the batch unpacks to more than `most_bytes`, each record's value is `UNOPENED`.
    """
    count = record_count(packed)
    with TemporaryFile() as file:
        source = _opened(packed)
        while file.tell() <= most_bytes and file.write(source.read(_SPOOLED_BYTES_AT_ONCE)):
            pass
        del source
        if file.tell() <= most_bytes:
            file.seek(0)
            yield from _pieces(_Stream(file), count)
            return
    for delta in range(count):
        yield delta, b"", UNOPENED, most_bytes * (delta == count - 1)


def _pieces(stream: "_Stream", count: int) -> Iterator[Piece]:
    for _ in range(count):
        size, skipped = stream.varint(), stream.skipped
        end = stream.position + size
        stream.read(1)  # Unused attributes.
        _time, delta = stream.varint(), stream.varint()
        key = yield from stream.field()
        value = yield from stream.field()
        yield from stream.skip(end - stream.position)  # Headers.
        yield delta, key, value, size - (stream.skipped - skipped)


class _Stream:
    def __init__(self, source: Any) -> None:
        self._read, self.position, self.skipped = source.read, 0, 0

    def read(self, count: int) -> bytes:
        found: bytes = self._read(count)
        self.position += len(found)
        return found

    def varint(self) -> int:
        number = shift = 0
        while True:
            byte: int = self._read(1)[0]
            self.position += 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number >> 1 ^ -(number & 1)
            shift += 7

    def field(self) -> Generator[Piece, None, bytes]:
        size = max(self.varint(), 0)
        if size == len(kept := self.read(min(size, _WHOLE_VALUE_BYTES))):
            return kept
        yield from self.skip(size - len(kept))
        return _Clipped.of(kept, size)

    def skip(self, count: int) -> Iterator[Piece]:
        for left in range(count, 0, -_SKIPPED_BYTES_AT_ONCE):
            self.read(min(left, _SKIPPED_BYTES_AT_ONCE))
            if left > _SKIPPED_BYTES_AT_ONCE:
                self.skipped += _SKIPPED_BYTES_AT_ONCE
                yield None, b"", b"", _SKIPPED_BYTES_AT_ONCE


class _Clipped(bytes):
    """The start of a value far past the limit. It gives the whole length, for the rejection."""

    _size = 0

    @classmethod
    def of(cls, start: bytes, size: int) -> Self:
        clipped = cls(start)
        clipped._size = size
        return clipped

    def __len__(self) -> int:
        return self._size


UNOPENED: bytes = _Clipped()
