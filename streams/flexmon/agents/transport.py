"""Faust's aiokafka driver, changed so that one event is one fetched batch.

Faust's cost is per event. This file is the only one that leans on Faust's private methods.
"""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import ConsumerStoppedError, IllegalStateError, KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage, Message
from faust.types.transports import TransportT

from flexmon.records.fetched import Fetched
from flexmon.settings import Connection
from flexmon.topics.connection import client_options
from flexmon.topics.fetch import CONSUMER_OPTIONS, fetch, positions

_POSITION_SECONDS = 0.5


@dataclass(frozen=True)
class Delivery:
    """The value of an event."""

    fetched: Fetched
    fetched_at: float


class PassThrough(faust.Schema[Any, Any]):
    def loads_key(self, app: Any, message: Message, **_: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class BatchThread(driver.AIOKafkaConsumerThread):
    _positions_sent_at = 0.0

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        conf = self.app.conf
        return AIOKafkaConsumer(
            **client_options(transport.connection),
            **CONSUMER_OPTIONS,
            group_id=conf.id,
            partition_assignment_strategy=[self.app.assignor],
            auto_offset_reset="earliest",
            session_timeout_ms=int(conf.broker_session_timeout * 1000),
            heartbeat_interval_ms=int(conf.broker_heartbeat_interval * 1000),
            rebalance_timeout_ms=int(conf.broker_rebalance_timeout * 1000),
            request_timeout_ms=int(conf.broker_request_timeout * 1000),
            max_poll_interval_ms=2**31 - 1,  # Restoring a large partition holds up the fetching.
        )

    async def _fetch_records(self, consumer: Any, *_: Any, **__: Any) -> Any:
        prefix = self.app.conf.id
        if not self.consumer.flow_active:
            return {}
        found = await fetch(consumer, prefix, _POSITION_SECONDS)
        # Faust drops events around a rebalance. Owners notice from where the next one starts,
        # so there must always be a next one.
        if (now := time.monotonic()) - self._positions_sent_at > _POSITION_SECONDS:
            found, self._positions_sent_at = positions(consumer, prefix) + found, now
        return {TP(f"{prefix}.{f.topic}", f.partition): [Delivery(f, now)] for f in found}

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's watchdog assumes an event for each record. The metrics show a stall."""

    async def _commit(self, offsets: Any) -> bool:
        """A failed commit loses nothing: the state holds the offsets, and the next mends it."""
        consumer = self._ensure_consumer()
        try:
            await consumer.commit({driver.ensure_aiokafka_TP(tp): o for tp, o in offsets.items()})
        except (KafkaError, IllegalStateError) as error:
            self.log.info("Offsets not committed: %r", error)
            return False
        return True


class BatchConsumer(driver.Consumer):
    def _new_consumer_thread(self) -> BatchThread:
        return BatchThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        """The message's offset is the one after its batch: the one to commit."""
        generation = self.app.consumer_generation_id
        return ConsumerMessage(
            tp.topic, tp.partition, record.fetched.end, 0, 0, None, None, record, None, 0, 0, tp,
            generation_id=generation,
        )  # fmt: skip

    async def _drain_messages(self, fetcher: Any) -> None:
        """Faust's own loop takes a batch for a gap in the offsets."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                async for _, message in self.getmany(timeout=_POSITION_SECONDS):
                    await self.wait_first(self.callback(message), self.suspend_flow.wait())
                await asyncio.sleep(0)
        except (ConsumerStoppedError, asyncio.CancelledError):
            if not self.app.should_stop:
                raise

    def _new_offset(self, tp: TP) -> int | None:
        """An ack covers every batch before it."""
        self._acked_index[tp].clear()
        return max(self._acked.pop(tp, ()), default=None)

    async def _commit_offsets(self, offsets: Any, start_new_transaction: bool = True) -> bool:
        """Faust's own counts an offset as committed even when the commit failed."""
        assigned = {tp: offset for tp, offset in offsets.items() if tp in self.assignment()}
        if committed := bool(assigned) and await self._commit(assigned):
            self._committed_offset.update(assigned)
        return committed

    def highwater(self, tp: TP) -> int:
        try:
            return super().highwater(tp) or 0
        except (AssertionError, IllegalStateError):  # It was revoked just now.
            return 0

    def on_buffer_full(self, tp: TP) -> None:
        """The agent's queue blocks when it is full, so no partition needs pausing."""

    async def go_to(self, tp: TP, offset: int) -> None:
        async def seek() -> None:
            if tp in self.assignment():
                self._thread.seek(driver.ensure_aiokafka_TP(tp), offset)

        await self._thread.call_thread(seek)

    async def rejoin(self) -> None:
        await self._thread.call_thread(self._thread._ensure_consumer()._coordinator.request_rejoin)


class Producer(driver.Producer):
    def _settings_auth(self) -> dict[str, Any]:
        return client_options(cast("BatchTransport", self.transport).connection)


class BatchTransport(driver.Transport):
    Consumer = BatchConsumer
    Producer = Producer
    connection: Connection


class BatchApp(faust.App):
    def __init__(self, connection: Connection, **options: Any) -> None:
        self._connection = connection
        brokers = [f"kafka://{broker}" for broker in connection.broker.split(",")]
        super().__init__(connection.prefix, broker=brokers, **options)

    @property
    def batches(self) -> BatchConsumer:
        return cast(BatchConsumer, self.consumer)

    def batch_topic(self, topics: Iterable[str]) -> Any:
        return self.topic(*(f"{self.conf.id}.{topic}" for topic in topics), schema=PassThrough())

    async def until_crashed(self) -> BaseException | None:
        await self.wait(self._crashed)
        return self.crash_reason

    def _new_transport(self) -> TransportT:
        transport = BatchTransport(self.conf.broker, self)
        transport.connection = self._connection
        return transport

    _new_producer_transport = _new_transport
