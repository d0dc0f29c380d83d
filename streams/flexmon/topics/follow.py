"""Reading a topic without end, outside any consumer group."""

from collections.abc import AsyncGenerator, Iterable

from aiokafka import AIOKafkaConsumer

from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected
from flexmon.topics.log import Log


async def follow(
    connection: Connection, topic: str, partitions: Iterable[int], since_ms: int | None
) -> AsyncGenerator[tuple[bytes, bytes], None]:
    """Each record's key and value."""
    logs = [Log(topic, partition).in_kafka(connection.prefix) for partition in partitions]
    consumer = AIOKafkaConsumer(
        **client_options(connection), isolation_level="read_committed", auto_offset_reset="earliest"
    )
    async with connected(consumer, connection):
        consumer.assign(logs)
        if since_ms is not None:
            ends = await consumer.end_offsets(logs)
            firsts = await consumer.offsets_for_times(dict.fromkeys(logs, max(since_ms, 0)))
            for log in logs:
                consumer.seek(log, firsts[log].offset if firsts[log] else ends[log])
        async for record in consumer:
            yield record.key or b"", record.value or b""
