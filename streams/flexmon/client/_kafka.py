"""The client's link to Kafka: the shared topics, or a provider's own."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import AsyncExitStack, aclosing, asynccontextmanager

from aiokafka.errors import KafkaError

from flexmon.client._link import BrokerError
from flexmon.errors import CannotRun
from flexmon.records.contract import Input, kafka_name
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import Cluster, open_cluster
from flexmon.topics.follow import follow
from flexmon.topics.layout import create_missing, home_partition
from flexmon.topics.own_topics import inbound, outbound, outbound_key
from flexmon.topics.sender import Sender


@asynccontextmanager
async def kafka_link(
    connection: Connection, provider: str | None, timeout: float
) -> AsyncIterator["_KafkaLink"]:
    async with AsyncExitStack() as stack:
        async with _as_broker_error("cannot connect"):
            cluster = await stack.enter_async_context(open_cluster(connection))
        stack.push_async_callback((sender := Sender(connection)).close)
        yield _KafkaLink(cluster, sender, provider, timeout)


class _KafkaLink:
    def __init__(
        self, cluster: Cluster, sender: Sender, provider: str | None, timeout: float
    ) -> None:
        self._cluster, self._sender = cluster, sender
        self._provider, self._timeout = provider, timeout
        self._partitions: dict[str, int] = {}
        self._preparing = asyncio.Lock()

    async def send(self, kind: Input, point: str, value: bytes) -> None:
        if self._provider is not None and kind.sender != "provider":
            raise BrokerError(f"a provider may not send {kind.name}")
        topic = kind.name if self._provider is None else inbound(self._provider, kind)
        name = kafka_name(self._cluster.prefix, topic)
        deadline = asyncio.get_running_loop().time() + self._timeout
        async with _as_broker_error(f"no confirmation from {name}"):
            async with asyncio.timeout_at(deadline):
                partition = home_partition(point, await self._partition_count(topic))
            await self._sender.send(name, partition, point.encode(), value, deadline)

    async def follow(
        self, topic: str, point: str | None, since_ms: int | None
    ) -> AsyncGenerator[bytes, None]:
        source, key_start = topic, b""
        if self._provider is not None:
            source, key_start, point = outbound(self._provider), outbound_key(topic), None
        async with _as_broker_error(f"cannot follow {topic}"):
            partitions = await self._partition_count(source)
            chosen = range(partitions) if point is None else [home_partition(point, partitions)]
            records = follow(self._cluster.connection, source, chosen, since_ms)
            async with aclosing(records):
                async for key, value in records:
                    if key.startswith(key_start):
                        yield value

    async def _partition_count(self, topic: str) -> int:
        """Return the topic's number of partitions, creating a shared topic if it is missing.

        A broker that created it by itself would give it the wrong settings.
        """
        async with self._preparing:
            if topic not in self._partitions and self._provider is None:
                self._partitions[topic] = await create_missing(self._cluster, NewTopics(), (topic,))
            elif topic not in self._partitions:
                self._partitions |= await self._cluster.partition_counts([topic])
        if topic not in self._partitions:
            raise CannotRun(
                f"topic {kafka_name(self._cluster.prefix, topic)} does not exist, or this user "
                "may not see it; the operator creates it with `flexmon enrol`"
            )
        return self._partitions[topic]


@asynccontextmanager
async def _as_broker_error(doing: str) -> AsyncIterator[None]:
    try:
        yield
    except CannotRun as cause:
        raise BrokerError(str(cause)) from None
    except (KafkaError, TimeoutError) as error:
        raise BrokerError(f"{doing}: {str(error) or 'timed out'}") from error
