"""Reading ranges of offsets outside any consumer group."""

import asyncio
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Container, Mapping, Sequence
from contextlib import asynccontextmanager
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import OffsetOutOfRangeError

from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected
from flexmon.topics.fetch import CONSUMER_OPTIONS, fetch
from flexmon.topics.log import Log
from flexmon.topics.outages import PATIENCE_SECONDS, Outage

Gaps = Mapping[Log, Sequence[range]]
"""For each log, the offsets that need not be read, in order."""


class Reader:
    """An iterator over the fetched batches of some logs, up to their ends.

    A log is finished by the fetch that reaches its end, which may also go past it. A fetch may
    likewise go into a gap, but the next one begins after it.
    """

    def __init__(
        self,
        consumer: Any,
        connection: Connection,
        ends: dict[Log, int],
        gaps: Gaps,
        may_be_compacted: bool,
    ) -> None:
        self._consumer, self._connection, self._with_keys = consumer, connection, may_be_compacted
        self.unfinished, self._gaps = ends, gaps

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
            else:
                self._leave_gap(log, fetched.end)
        return found

    def _leave_gap(self, log: Log, position: int) -> None:
        gaps = self._gaps.get(log, ())
        after = bisect_right(gaps, position, key=attrgetter("start"))
        if after and position in (gap := gaps[after - 1]):
            self._consumer.seek(log.in_kafka(self._connection.prefix), gap.stop)

    async def fetch_ahead(self, except_for: Container[Log]) -> None:
        """Let the broker work on the next fetch while the caller works on the last one."""
        for log in self.unfinished:
            switch = self._consumer.pause if log in except_for else self._consumer.resume
            switch(log.in_kafka(self._connection.prefix))
        await asyncio.sleep(0.002)

    async def _next(self) -> list[Fetched]:
        prefix, started = self._connection.prefix, time.monotonic()
        while time.monotonic() - started < PATIENCE_SECONDS:
            try:
                if found := await fetch(
                    self._consumer, prefix, 1, may_be_compacted=self._with_keys
                ):
                    return found
            except OffsetOutOfRangeError as error:
                (topic, partition), offset = next(iter(error.args[0].items()))
                raise CannotRun(
                    f"offset {offset} of {topic}, partition {partition}, is gone"
                ) from None
        raise Outage(f"Kafka at {self._connection.broker} sent nothing for {PATIENCE_SECONDS} s")


@asynccontextmanager
async def read(
    connection: Connection,
    starts: Mapping[Log, int],
    ends: Mapping[Log, int],
    *,
    may_be_compacted: bool = False,
    gaps: Gaps | None = None,
) -> AsyncIterator[Reader]:
    ends = {log: end for log, end in ends.items() if end > starts[log]}
    if not ends:
        yield Reader(None, connection, ends, {}, may_be_compacted)
        return
    options = client_options(connection) | CONSUMER_OPTIONS | {"auto_offset_reset": "none"}
    async with connected(AIOKafkaConsumer(**options), connection) as consumer:
        consumer.assign([log.in_kafka(connection.prefix) for log in ends])
        for log in ends:
            consumer.seek(log.in_kafka(connection.prefix), starts[log])
        yield Reader(consumer, connection, ends, gaps or {}, may_be_compacted)
