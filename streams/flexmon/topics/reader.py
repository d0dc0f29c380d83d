"""Reading ranges of offsets outside any consumer group."""

import asyncio
import time
from collections.abc import AsyncIterator, Container, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import OffsetOutOfRangeError

from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.settings import Connection
from flexmon.topics.cluster import Log
from flexmon.topics.connection import client_options, connected
from flexmon.topics.fetch import CONSUMER_OPTIONS, fetch

_STALLED_SECONDS = 60


class Reader:
    """A log is finished by the fetch that reaches its end, which may also go past it."""

    def __init__(
        self, consumer: Any, connection: Connection, ends: dict[Log, int], with_keys: bool
    ) -> None:
        self._consumer, self._connection, self._with_keys = consumer, connection, with_keys
        self.unfinished = ends

    def __aiter__(self) -> "Reader":
        return self

    async def __anext__(self) -> list[Fetched]:
        if not self.unfinished:
            raise StopAsyncIteration
        found = await self._next()
        for fetched in found:
            log = Log(fetched.topic, fetched.partition)
            if fetched.end >= self.unfinished[log]:
                self._consumer.pause(log.in_kafka(self._connection.prefix))
                del self.unfinished[log]
        return found

    async def fetch_ahead(self, except_for: Container[Log]) -> None:
        """Let the broker work on the next fetch while the caller works on the last one."""
        for log in self.unfinished:
            switch = self._consumer.pause if log in except_for else self._consumer.resume
            switch(log.in_kafka(self._connection.prefix))
        await asyncio.sleep(0.002)

    async def _next(self) -> list[Fetched]:
        prefix, started = self._connection.prefix, time.monotonic()
        while time.monotonic() - started < _STALLED_SECONDS:
            try:
                if found := await fetch(self._consumer, prefix, 1, with_keys=self._with_keys):
                    return found
            except OffsetOutOfRangeError as error:
                (topic, partition), offset = next(iter(error.args[0].items()))
                raise CannotRun(
                    f"offset {offset} of {topic}, partition {partition}, is gone"
                ) from None
        raise CannotRun(f"Kafka at {self._connection.broker} sent nothing for {_STALLED_SECONDS} s")


@asynccontextmanager
async def read(
    connection: Connection,
    starts: Mapping[Log, int],
    ends: Mapping[Log, int],
    *,
    with_keys: bool = False,
) -> AsyncIterator[Reader]:
    ends = {log: end for log, end in ends.items() if end > starts[log]}
    if not ends:
        yield Reader(None, connection, ends, with_keys)
        return
    options = client_options(connection) | CONSUMER_OPTIONS | {"auto_offset_reset": "none"}
    async with connected(AIOKafkaConsumer(**options), connection) as consumer:
        consumer.assign([log.in_kafka(connection.prefix) for log in ends])
        for log in ends:
            consumer.seek(log.in_kafka(connection.prefix), starts[log])
        yield Reader(consumer, connection, ends, with_keys)
