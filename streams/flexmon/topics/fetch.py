"""Fetch responses as columns. This is the only use of aiokafka's private fetcher.

`getmany` builds an object for each record, which costs more than flexmon's own work on it. It
also hides the offsets of transaction markers, without which a gap could not be told from a loss.
"""

import asyncio
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer import fetcher as aiokafka_fetcher
from aiokafka.errors import ConsumerStoppedError
from aiokafka.record.memory_records import MemoryRecords

from flexmon.records.contract import contract_name
from flexmon.records.fetched import Fetched
from flexmon.topics.log import Log
from flexmon.topics.unpacking import Unpacker

CONSUMER_OPTIONS = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "max_partition_fetch_bytes": 1_000_000,
    "fetch_max_bytes": 8_000_000,
    "fetch_max_wait_ms": 200,
}
_UNPACKED_BYTES_AT_ONCE = 16_000_000
_WAITING_BYTES = 32_000_000
_NO_PREFETCH = 3600


class _Records(MemoryRecords):  # type: ignore[misc]
    """aiokafka's buffer, which behaves as ever, and also lets its bytes be seen."""

    def __init__(self, packed: bytes) -> None:
        super().__init__(packed)
        self.packed = packed
        self.unpacker: Unpacker | None = None


aiokafka_fetcher.MemoryRecords = _Records


async def fetch(
    consumer: AIOKafkaConsumer, prefix: str, wait_seconds: float, *, may_be_compacted: bool = False
) -> list[Fetched]:
    """A part of what has arrived for each partition, waiting a while if there is nothing."""
    fetcher = consumer._fetcher
    # Otherwise a slow reader makes aiokafka wait on the idle partitions before it fetches again.
    fetcher._prefetch_backoff = _NO_PREFETCH
    if consumer._closed or fetcher._closed:
        raise ConsumerStoppedError
    with fetcher._subscriptions.fetch_context():
        if not fetcher._records:
            waiter = fetcher._create_fetch_waiter()
            await asyncio.wait([waiter], timeout=wait_seconds)
            waiter.cancel()

    responses, found, unpacked_bytes = fetcher._records, [], 0
    for partition in list(responses):
        if unpacked_bytes > _UNPACKED_BYTES_AT_ONCE:
            break
        if not isinstance(response := responses.pop(partition), aiokafka_fetcher.FetchResult):
            response.check_raise()
        # aiokafka's own iterator is not used, and its cycle would keep the response in memory.
        (records := response._partition_records)._records_iterator = None
        if not response.check_assignment(partition):
            continue
        unpacker = records._records.unpacker = records._records.unpacker or Unpacker(
            Log.from_kafka(prefix, partition),
            records._records.packed,
            records.next_fetch_offset,
            records._aborted_transactions,
            may_be_compacted=may_be_compacted,
        )
        # One at a time, since a zstd stream can take 128 MB.
        is_taken = any(r.unpacker and r.unpacker.is_streaming for r in _waiting(responses))
        fetched, size = unpacker.next_part(may_stream=not is_taken)
        found.append(fetched)
        unpacked_bytes += size
        records.next_fetch_offset = unpacker.position
        response._update_position()
        if not unpacker.is_done:
            responses[partition] = response  # At the back, so that each partition has its turn.

    # What waits to be unpacked holds up the fetching for other partitions only if it is much.
    is_much = sum(len(records.packed) for records in _waiting(responses)) > _WAITING_BYTES
    for response in responses.values():
        response._backoff = _NO_PREFETCH * is_much
    fetcher._notify(fetcher._wait_consume_future)
    return found


def positions(consumer: AIOKafkaConsumer, prefix: str) -> list[Fetched]:
    """An empty batch for each partition, which says where the consumer stands."""
    subscription = consumer._fetcher._subscriptions.subscription
    assignment = subscription and subscription.assignment
    if not (assignment and assignment.active):
        return []
    states = {partition: assignment.state_value(partition) for partition in assignment.tps}
    return [
        Fetched.empty(contract_name(prefix, partition.topic), partition.partition, state.position)
        for partition, state in states.items()
        if state.has_valid_position
    ]


def _waiting(responses: dict[Any, Any]) -> list[_Records]:
    return [
        response._partition_records._records
        for response in responses.values()
        if isinstance(response, aiokafka_fetcher.FetchResult)
    ]
