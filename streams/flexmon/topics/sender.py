"""Sending records for many callers, through a producer that is replaced when it fails."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, OutOfOrderSequenceNumber

from flexmon.records.outgoing import Outgoing
from flexmon.settings import Connection
from flexmon.topics.connection import briefly, client_options, connected, leave_unlogged
from flexmon.topics.outages import Outage
from flexmon.topics.writer import BATCH_BYTES, send_batches

_RETRY_SECONDS = 0.5


class Sender:
    """A refused record uses up its sequence number, after which that producer is of no use."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._opened = connection, AsyncExitStack()
        self._producer: Any = None
        self._changing, self._is_closed = asyncio.Lock(), False
        self._delivering, self._gathered = asyncio.Lock(), list[Outgoing]()
        self._next: asyncio.Task[None] | None = None

    async def send(self, topic: str, partition: int, key: bytes, value: bytes, by: float) -> None:
        """Return once Kafka has confirmed the record, or raise by that time on the loop's clock."""

        async def attempt(producer: Any) -> None:
            confirmed = await producer.send(topic, value, key, partition)
            confirmed.add_done_callback(leave_unlogged)
            await asyncio.shield(confirmed)

        await self._confirm(attempt, by)

    async def deliver(self, outgoing: Sequence[Outgoing], by: float) -> None:
        """The same for records with origins. After a failure, some may have been written twice.

        A partition takes one batch at a time, so the callers that wait meanwhile share the next.
        """
        self._gathered += outgoing
        if self._next is None:
            self._next = asyncio.create_task(self._deliver_gathered(by))
            self._next.add_done_callback(leave_unlogged)
        await asyncio.shield(self._next)

    async def _deliver_gathered(self, by: float) -> None:
        async with self._delivering:
            lot, self._gathered, self._next = self._gathered, [], None
            await self._confirm(lambda own: send_batches(own, self._connection.prefix, lot), by)

    async def _confirm(self, attempt: Callable[[Any], Awaitable[object]], by: float) -> None:
        producer = None
        try:
            async with asyncio.timeout_at(by):
                while True:
                    producer = await self._current()
                    try:
                        await attempt(producer)
                        return
                    except KafkaError as error:
                        # The failure of another record, or of a connection, is no refusal of this.
                        may_pass = error.retriable or isinstance(error, OutOfOrderSequenceNumber)
                        may_pass |= producer is not self._producer
                        await self._discard(producer)
                        if self._is_closed or not may_pass:
                            raise
        except TimeoutError:
            await self._discard(producer)
            raise

    async def close(self) -> None:
        self._is_closed = True
        if self._producer:
            await briefly(self._producer.flush())
        await self._discard(self._producer)

    async def _current(self) -> Any:
        """The producer starts on first use, since a user that may only read cannot start one."""
        async with self._changing:
            while self._producer is None:
                if self._is_closed:
                    raise Outage("the client is closed")
                options = client_options(self._connection) | {"max_request_size": 2_000_000}
                producer = AIOKafkaProducer(
                    **options, enable_idempotence=True, max_batch_size=BATCH_BYTES
                )
                with suppress(Outage):
                    starting = connected(producer, self._connection)
                    self._producer = await self._opened.enter_async_context(starting)
                    break
                await asyncio.sleep(_RETRY_SECONDS)
            return self._producer

    async def _discard(self, producer: Any) -> None:
        if producer is not None and producer is self._producer:
            self._producer, opened = None, self._opened.pop_all()
            await asyncio.shield(opened.aclose())
