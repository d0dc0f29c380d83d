"""Questions to the cluster about one prefix's topics and its consumer group."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected

_POLL_SECONDS = 0.2


class Log(NamedTuple):
    """One partition of one topic, named without the prefix."""

    topic: str
    partition: int

    def in_kafka(self, prefix: str) -> Any:
        return TopicPartition(f"{prefix}.{self.topic}", self.partition)


def logs_of(topics: Iterable[str], partitions: int) -> list[Log]:
    return [Log(topic, partition) for topic in topics for partition in range(partitions)]


class Cluster:
    def __init__(self, connection: Connection, admin: Any, consumer: Any) -> None:
        self.connection, self.prefix = connection, connection.prefix
        self.admin, self._consumer = admin, consumer

    async def starts(self, logs: Iterable[Log]) -> dict[Log, int]:
        return self._by_log(await self._consumer.beginning_offsets(self._in_kafka(logs)))

    async def ends(self, logs: Iterable[Log]) -> dict[Log, int]:
        """Up to the first transaction that is still open."""
        return self._by_log(await self._consumer.end_offsets(self._in_kafka(logs)))

    async def ends_at(self, logs: list[Log], time_ms: int) -> dict[Log, int]:
        """The ends as they stood at a time."""
        ends = await self.ends(logs)
        later = await self._consumer.offsets_for_times(
            dict.fromkeys(self._in_kafka(logs), time_ms + 1)
        )
        first_later = {partition: found.offset for partition, found in later.items() if found}
        return ends | self._by_log(first_later)

    async def wait_until_checkpointed(self, ends: Mapping[Log, int]) -> None:
        """Return once the workers have acked everything before these offsets."""
        while True:
            offsets = await self.admin.list_consumer_group_offsets(
                self.prefix, partitions=self._in_kafka(ends)
            )
            acked = self._by_log({partition: found.offset for partition, found in offsets.items()})
            if all(end == 0 or acked.get(log, 0) >= end for log, end in ends.items()):
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def has_workers(self) -> bool:
        (response,) = await self.admin.describe_consumer_groups([self.prefix])
        return any(group["members"] for group in response.to_object()["groups"])

    def _in_kafka(self, logs: Iterable[Log]) -> list[Any]:
        return [log.in_kafka(self.prefix) for log in logs]

    def _by_log(self, offsets: Mapping[Any, int]) -> dict[Log, int]:
        return {
            Log(topic.removeprefix(f"{self.prefix}."), partition): offset
            for (topic, partition), offset in offsets.items()
        }


@asynccontextmanager
async def open_cluster(connection: Connection) -> AsyncIterator[Cluster]:
    options = client_options(connection)
    async with (
        connected(AIOKafkaAdminClient(**options), connection) as admin,
        connected(
            AIOKafkaConsumer(**options, isolation_level="read_committed"), connection
        ) as consumer,
    ):
        yield Cluster(connection, admin, consumer)
