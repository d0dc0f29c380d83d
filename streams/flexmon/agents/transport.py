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
from aiokafka.errors import (
    ConsumerStoppedError,
    GroupAuthorizationFailedError,
    IllegalStateError,
    InvalidSessionTimeoutError,
    KafkaError,
)
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage, Message
from faust.types.transports import TransportT

from flexmon.errors import CannotRun
from flexmon.records.contract import kafka_name
from flexmon.records.fetched import Fetched
from flexmon.settings import Connection
from flexmon.topics.connection import client_options
from flexmon.topics.failover import FailoverClient
from flexmon.topics.fetch import CONSUMER_OPTIONS, fetch, positions

_POSITION_SECONDS = 0.5
_REST_SECONDS = 1


@dataclass(frozen=True)
class FetchEvent:
    """The value of a Faust event: one fetched batch."""

    fetched: Fetched
    fetched_at: float


class PassThrough(faust.Schema[Any, Any]):
    """A Faust schema that decodes nothing."""

    def loads_key(self, app: Any, message: Message, **_: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class BatchThread(driver.AIOKafkaConsumerThread):
    """Faust's consumer thread, fetching whole batches."""

    _positions_sent_at = 0.0

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        conf = self.app.conf
        consumer = AIOKafkaConsumer(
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
        FailoverClient.install(consumer)
        return consumer

    async def _fetch_records(self, consumer: Any, *_: Any, **__: Any) -> Any:
        prefix = self.app.conf.id
        if not self.consumer.flow_active:
            return {}
        found = await fetch(consumer, prefix, _POSITION_SECONDS)
        # Faust drops events around a rebalance. Owners notice from where the next one starts,
        # so there must always be a next one.
        if (now := time.monotonic()) - self._positions_sent_at > _POSITION_SECONDS:
            found, self._positions_sent_at = positions(consumer, prefix) + found, now
        return {TP(kafka_name(prefix, f.topic), f.partition): [FetchEvent(f, now)] for f in found}

    async def check_membership(self, coordinator: Any) -> None:
        """After an error aiokafka leaves the group alone until somebody has taken that error."""
        try:
            coordinator.check_errors()
        except InvalidSessionTimeoutError:
            raise CannotRun(
                "session_seconds: outside the brokers' group.min.session.timeout.ms "
                "and group.max.session.timeout.ms"
            ) from None
        except GroupAuthorizationFailedError:
            raise CannotRun(f"this user may not join the group {self.app.conf.id}") from None
        except KafkaError as error:
            if coordinator._coordination_task.done():
                raise
            self.log.error("Joining the group again, after %s", error)
            coordinator.request_rejoin()

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Turn off Faust's watchdog, which assumes an event per record. Metrics show a stall."""

    async def _commit(self, offsets: Any) -> bool:
        """Commit the group's offsets, and tell whether that worked.

        A failed commit loses nothing: the state holds the offsets, and the next commit mends it.
        """
        consumer = self._ensure_consumer()
        try:
            await consumer.commit({driver.ensure_aiokafka_TP(tp): o for tp, o in offsets.items()})
        except (KafkaError, IllegalStateError) as error:
            self.log.info("Offsets not committed: %r", error)
            return False
        return True


class BatchConsumer(driver.Consumer):
    """Faust's consumer, with one message and one ack for each batch."""

    def _new_consumer_thread(self) -> BatchThread:
        return BatchThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Any) -> ConsumerMessage:
        """Wrap a batch in a message, whose offset is the one after the batch: the one to commit."""
        generation = self.app.consumer_generation_id
        return ConsumerMessage(
            tp.topic, tp.partition, record.fetched.end, 0, 0, None, None, record, None, 0, 0, tp,
            generation_id=generation,
        )  # fmt: skip

    async def _drain_messages(self, fetcher: Any) -> None:
        """Pass fetched batches on. Faust's own loop would take a batch for a gap in the offsets."""
        try:
            while not (self.should_stop or fetcher.should_stop):
                async for _, message in self.getmany(timeout=_POSITION_SECONDS):
                    await self.wait_first(self.callback(message), self.suspend_flow.wait())
                await asyncio.sleep(0)
        except (ConsumerStoppedError, asyncio.CancelledError):
            if not self.app.should_stop:
                raise

    def _new_offset(self, tp: TP) -> int | None:
        """The highest acked offset, since an ack covers every batch before it."""
        self._acked_index[tp].clear()
        return max(self._acked.pop(tp, ()), default=None)

    async def _commit_offsets(self, offsets: Any, start_new_transaction: bool = True) -> bool:
        """Commit, and record only a success. Faust's own method records a failed commit too."""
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
        """Do nothing: the agent's queue blocks when it is full, so no partition needs pausing."""

    async def go_to(self, tp: TP, offset: int) -> None:
        async def seek() -> None:
            if tp in self.assignment():
                self._thread.seek(driver.ensure_aiokafka_TP(tp), offset)

        await self._thread.call_thread(seek)

    async def rest(self, tp: TP) -> None:
        """Fetch nothing from a partition for a moment. It resumes by itself, whoever owns it."""
        consumer, log = self._thread._ensure_consumer(), driver.ensure_aiokafka_TP(tp)

        def resume() -> None:
            if log in consumer.assignment():
                consumer.resume(log)

        async def pause() -> None:
            if log in consumer.assignment() - consumer.paused():
                consumer.pause(log)
                asyncio.get_running_loop().call_later(_REST_SECONDS, resume)

        await self._thread.call_thread(pause)

    async def check_membership(self) -> None:
        """Raise if the group has refused this worker, and join again after any other error."""
        thread = cast(BatchThread, self._thread)
        if thread._consumer is not None and thread._consumer._coordinator is not None:
            await thread.call_thread(thread.check_membership, thread._consumer._coordinator)

    async def rejoin(self) -> None:
        await self._thread.call_thread(self._thread._ensure_consumer()._coordinator.request_rejoin)


class Producer(driver.Producer):
    """Faust's producer, with flexmon's login and its failover."""

    def _new_producer(self, transactional_id: str | None = None) -> Any:
        FailoverClient.install(producer := super()._new_producer(transactional_id))
        return producer

    def _settings_auth(self) -> dict[str, Any]:
        return client_options(cast("BatchTransport", self.transport).connection)


class BatchTransport(driver.Transport):
    """A Faust transport made of `BatchConsumer` and `Producer`."""

    Consumer = BatchConsumer
    Producer = Producer
    connection: Connection


class BatchApp(faust.App):
    """A Faust app that uses `BatchTransport`."""

    def __init__(self, connection: Connection, **options: Any) -> None:
        self._connection = connection
        brokers = [f"kafka://{broker}" for broker in connection.broker.split(",")]
        super().__init__(connection.prefix, broker=brokers, **options)

    @property
    def batches(self) -> BatchConsumer:
        return cast(BatchConsumer, self.consumer)

    def batch_topic(self, topics: Iterable[str]) -> Any:
        return self.topic(
            *(kafka_name(self.conf.id, topic) for topic in topics), schema=PassThrough()
        )

    async def until_crashed(self) -> BaseException | None:
        await self.wait(self._crashed)
        return self.crash_reason

    def _new_transport(self) -> TransportT:
        transport = BatchTransport(self.conf.broker, self)
        transport.connection = self._connection
        return transport

    _new_producer_transport = _new_transport
