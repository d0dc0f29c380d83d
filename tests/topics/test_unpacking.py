"""Fetch responses that aiokafka's own builder made, unpacked a part at a time."""

import struct
import tracemalloc
from functools import partial

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from hypothesis import given
from hypothesis import strategies as st

from flexmon.errors import CannotRun
from flexmon.records.packed import Packed
from flexmon.topics.log import Log
from flexmon.topics.record_batches import UNOPENED, spooled
from flexmon.topics.unpacking import Unpacker

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}
ABORT, COMMIT = b"\0\0\0\0", b"\0\0\0\1"


def batch(offset, pairs, codec="none", producer=-1, control=False, headers=(), step=1):
    builder = DefaultRecordBatchBuilder(2, CODECS[codec], producer >= 0, producer, 0, 0, 2**30)
    for n, (key, value) in enumerate(pairs):
        builder.append(n * step, 1000 + offset, key, value, list(headers))
    packed = builder.build()
    packed[22] |= 0x08 | 0x20 * control  # The broker's time, and the flag of a control batch.
    struct.pack_into(">q", packed, 0, offset)
    struct.pack_into(">I", packed, 17, calc_crc32c(bytes(packed[21:])))
    return bytes(packed)


def parts(packed, position=0, aborted=(), compacted=False):
    unpacker = Unpacker(Log("telemetry", 0), packed, position, aborted, may_be_compacted=compacted)
    while not unpacker.is_done:
        fetched, _ = unpacker.next_part(may_stream=True)
        assert fetched.start == position
        position = fetched.end
        yield fetched


def records(found):
    return [r for f in found for r in zip(f.offsets.tolist(), f.keys, f.values, strict=True)]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("position", [0, 2, 700, 50_000])
def test_small_and_large_batches_give_every_record_once_in_bounded_parts(codec, position):
    small = [(b"k", b"v"), (None, b""), (b"", None)]
    wide = [(str(n).encode(), bytes([n % 256]) * 5000) for n in range(1000)]
    many = [(None, b"%d" % n) for n in range(50_000)]
    packed = (
        batch(0, small, codec)
        + batch(3, wide, codec, headers=[("trace", b"x" * 200)])
        + batch(1003, many, codec)
        + batch(51_003, small, codec)[:-1]
    )
    found = list(parts(packed, position))
    sent = [(n, k or b"", v or b"") for n, (k, v) in enumerate(small + wide + many)]
    assert records(found) == sent[position:]
    assert found[-1].end == 51_003
    assert max(sum(map(len, f.values)) for f in found) < 1_200_000
    assert max(len(f.values) for f in found) <= 20_000
    assert set(found[-1].arrivals_ms.tolist()) == {2003}


def json_pairs(count):
    keys = [None, b"", b"k", b"k" * 200]
    return [(keys[n % 4], b'{"n":%d%b}' % (n, b" " * (n % 300))) for n in range(count)]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("position", [0, 700])
def test_many_json_records_are_split_at_once(codec, position):
    pairs = json_pairs(3000)
    (fetched,) = parts(batch(0, pairs[:1], codec) + batch(1, pairs[1:], codec), position)
    assert isinstance(fetched.values, Packed)
    assert records([fetched]) == [(n, k or b"", v) for n, (k, v) in enumerate(pairs)][position:]


PIECES = st.lists(st.sampled_from([b"}", b"\0", b"}\0", b"\2", b"x" * 70]), max_size=4).map(
    b"".join
)


@given(st.lists(st.tuples(st.none() | PIECES, st.none() | PIECES), max_size=3), PIECES)
def test_bytes_that_look_like_the_end_of_a_record_mislead_nothing(odd, header):
    pairs, last = [*json_pairs(300), *odd, *json_pairs(300)], (b"k", b"{}")
    headers = [("trace", header)] if header else []
    found = parts(batch(0, pairs) + batch(len(pairs), [last], headers=headers))
    assert records(found) == [(n, k or b"", v or b"") for n, (k, v) in enumerate([*pairs, last])]


@pytest.mark.parametrize("codec", ["gzip", "lz4", "zstd"])
def test_a_huge_value_keeps_its_length_and_not_its_bytes(codec):
    packed = batch(0, [(None, b"x" * 100_000_000), (None, b"next")], codec)
    tracemalloc.start()
    (_, _, huge), following = records(parts(packed))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(huge), huge[:3], following) == (100_000_000, b"xxx", (1, b"", b"next"))
    assert peak < 40_000_000


def test_aborted_transactions_are_left_out_and_an_empty_control_batch_does_no_harm():
    packed = [
        batch(0, [(None, b"aborted")], producer=7),
        batch(1, [(None, b"committed")], producer=8),
        batch(2, [], producer=7, control=True),
        batch(3, [(None, b"aborted too")], producer=7),
        batch(4, [(ABORT, b"")], producer=7, control=True),
        batch(5, [(None, b"afterwards")], producer=7),
        batch(6, [(COMMIT, b"")], producer=8, control=True),
    ]
    (fetched,) = parts(b"".join(packed), aborted=[(7, 0)])
    assert (fetched.values, fetched.end) == ([b"committed", b"afterwards"], 7)


def test_a_large_batch_waits_until_it_may_stream():
    packed = batch(0, [(None, b"first")]) + batch(1, [(None, bytes(2_000_000))] * 2, "zstd")
    unpacker = Unpacker(Log("telemetry", 0), packed, 0, (), may_be_compacted=False)
    ends = [unpacker.next_part(may_stream=may)[0].end for may in (False, False, True, False)]
    assert ends == [1, 1, 2, 3]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("most_bytes", [2_900_000, 3_100_000])
def test_a_spooled_batch_is_read_only_within_its_limit(codec, most_bytes):
    pairs = [(b"k", bytes([n]) * 30_000) for n in range(100)]
    packed = batch(0, pairs, codec) + batch(100, [(None, b"next")])
    unpacker, found = Unpacker(Log("telemetry", 0), packed, 7, (), may_be_compacted=False), []
    unpacker.open_large = partial(spooled, most_bytes=most_bytes)
    while not unpacker.is_done:
        found.append(unpacker.next_part(may_stream=True))
    offsets, _, values = zip(*records(fetched for fetched, _ in found), strict=True)
    assert (offsets, values[-1]) == (tuple(range(7, 101)), b"next")
    if most_bytes > 3_000_000:
        assert list(values[:-1]) == [value for _, value in pairs[7:]]
    else:
        assert all(value is UNOPENED for value in values[:-1])
    assert sum(size for _, size in found) >= 2_900_000


def test_damage_and_compaction_are_named():
    gaps = batch(10, [(b"a", b"1"), (b"b", b"2")], step=3)
    assert records(parts(gaps, compacted=True)) == [(10, b"a", b"1"), (13, b"b", b"2")]
    with pytest.raises(CannotRun, match="telemetry, partition 0, offset 10: compaction"):
        list(parts(gaps))
    with pytest.raises(CannotRun, match="offset 10: wrong checksum"):
        list(parts(gaps[:-2] + b"3\0"))
