"""Whole fetch responses as columns. This is the only use of aiokafka's private fetcher.

`getmany` builds an object for each record, which costs more than flexmon's own work on it. It
also hides the offsets of transaction markers, without which a gap could not be told from a loss.
"""

import asyncio
from collections.abc import Iterator
from typing import Any

import numpy as np
from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import ConsumerStoppedError, CorruptRecordException

from flexmon.errors import CannotRun
from flexmon.records.columns import ranges
from flexmon.records.fetched import Fetched

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "max_partition_fetch_bytes": 1_000_000,
    "fetch_max_bytes": 8_000_000,
    "fetch_max_wait_ms": 200,
}
_LOG_APPEND_TIME = 1


async def fetch(
    consumer: AIOKafkaConsumer, prefix: str, wait_seconds: float, *, with_keys: bool = False
) -> list[Fetched]:
    """What has arrived for each partition, waiting a while if there is nothing."""
    fetcher = consumer._fetcher
    # Otherwise a slow reader makes aiokafka wait on the idle partitions before it fetches again.
    fetcher._prefetch_backoff = 3600
    if consumer._closed or fetcher._closed:
        raise ConsumerStoppedError
    with fetcher._subscriptions.fetch_context():
        if not fetcher._records:
            waiter = fetcher._create_fetch_waiter()
            await asyncio.wait([waiter], timeout=wait_seconds)
            waiter.cancel()
        responses = dict(fetcher._records)
        fetcher._records.clear()
        fetcher._notify(fetcher._wait_consume_future)

    found = []
    for partition, response in responses.items():
        if not isinstance(response, FetchResult):
            response.check_raise()
        # aiokafka's own iterator is not used, and its cycle would keep the response in memory.
        response._partition_records._records_iterator = None
        if response.check_assignment(partition):
            found.append(_unpack(partition, prefix, response._partition_records, with_keys))
            response._update_position()
    return found


def positions(consumer: AIOKafkaConsumer, prefix: str) -> list[Fetched]:
    """An empty batch for each partition, which says where the consumer stands."""
    subscription = consumer._fetcher._subscriptions.subscription
    assignment = subscription and subscription.assignment
    if not (assignment and assignment.active):
        return []
    states = {partition: assignment.state_value(partition) for partition in assignment.tps}
    return [
        Fetched.empty(_name(partition, prefix), partition.partition, state.position)
        for partition, state in states.items()
        if state.has_valid_position
    ]


def _unpack(partition: Any, prefix: str, response: Any, with_keys: bool) -> Fetched:
    start = response.next_fetch_offset
    keys: list[bytes] = []
    values: list[bytes] = []
    # A batch has one time, and usually consecutive offsets, so neither is read for each record.
    runs: list[tuple[int, int, int, int]] = []
    for batch in _committed_batches(response):
        records = list(batch) if with_keys else batch
        found = [record.value or b"" for record in records]
        values += found
        keys += [record.key or b"" for record in records] if with_keys else []
        if len(found) == batch.next_offset - batch.base_offset:
            spans = [(batch.base_offset, len(found))]
        elif with_keys:
            spans = [(record.offset, 1) for record in records]
        else:
            raise CannotRun(f"compaction has removed records from {partition.topic}")
        runs += [(*span, batch.max_timestamp, batch.timestamp_type) for span in spans]
    firsts, counts, times_ms, time_kinds = np.array(runs, np.int64).reshape(-1, 4).T
    whole_batches = Fetched(
        topic=_name(partition, prefix),
        partition=partition.partition,
        start=-1,
        end=response.next_fetch_offset,
        offsets=ranges(firsts, counts),
        times_ms=np.repeat(times_ms, counts),
        stamped_by_broker=np.repeat(time_kinds == _LOG_APPEND_TIME, counts),
        keys=keys,
        values=values,
    )
    return whole_batches.between(start, whole_batches.end)


def _committed_batches(response: Any) -> Iterator[Any]:
    """Leaves out transaction markers, and the batches of transactions that were aborted."""
    while response._records.has_next():
        batch = response._records.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"wrong checksum at {response._tp}, {batch.base_offset}")
        response._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            if response._contains_abort_marker(batch):
                response._aborted_producers.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in response._aborted_producers):
            yield batch
        response.next_fetch_offset = max(response.next_fetch_offset, batch.next_offset)


def _name(partition: Any, prefix: str) -> str:
    return str(partition.topic).removeprefix(f"{prefix}.")
