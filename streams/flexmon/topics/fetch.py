"""Whole fetch responses as columns. This is the only use of aiokafka's private fetcher.

`getmany` builds an object for each record, which costs more than flexmon's own work on it. It
also hides the offsets of transaction markers, without which a gap could not be told from a loss.
"""

import asyncio
from typing import Any

import numpy as np
from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import ConsumerStoppedError

from flexmon.records.fetched import Fetched

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "max_partition_fetch_bytes": 2_000_000,
    "fetch_max_bytes": 16_000_000,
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
        if response.check_assignment(partition):
            unpacker = response._partition_records
            unpacker._consumer_record = _as_it_is
            start = unpacker.next_fetch_offset
            records = list(unpacker._records_iterator)
            response._update_position()
            found.append(
                _columns(partition, prefix, start, unpacker.next_fetch_offset, records, with_keys)
            )
    return found


def positions(consumer: AIOKafkaConsumer, prefix: str) -> list[Fetched]:
    """An empty batch for each partition, which says where the consumer stands."""
    subscription = consumer._fetcher._subscriptions.subscription
    assignment = subscription and subscription.assignment
    if not (assignment and assignment.active):
        return []
    states = {partition: assignment.state_value(partition) for partition in assignment.tps}
    return [
        _columns(partition, prefix, state.position, state.position, [], False)
        for partition, state in states.items()
        if state.has_valid_position
    ]


def _as_it_is(_partition: Any, record: Any) -> Any:
    return record


def _columns(
    partition: Any, prefix: str, start: int, end: int, records: list[Any], with_keys: bool
) -> Fetched:
    if len(records) == end - start:
        offsets = np.arange(start, end)
    else:
        offsets = np.array([record.offset for record in records], np.int64)
    return Fetched(
        topic=partition.topic.removeprefix(f"{prefix}."),
        partition=partition.partition,
        start=start,
        end=end,
        offsets=offsets,
        times_ms=np.array([record.timestamp for record in records], np.int64),
        stamped_by_broker=np.array(
            [record.timestamp_type == _LOG_APPEND_TIME for record in records], bool
        ),
        keys=[record.key or b"" for record in records] if with_keys else [],
        values=[record.value or b"" for record in records],
    )
