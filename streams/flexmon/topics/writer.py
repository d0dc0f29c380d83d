"""Writing with confirmed delivery."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    InvalidProducerEpoch,
    InvalidProducerIdMapping,
    InvalidTransactionTimeout,
    InvalidTxnState,
    KafkaError,
    KafkaTimeoutError,
    ProducerFenced,
)

from flexmon.errors import CannotRun
from flexmon.records.contract import kafka_name
from flexmon.records.origin import HEADER
from flexmon.records.outgoing import Outgoing, joined
from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected
from flexmon.topics.outages import Outage, may_pass

BATCH_BYTES = 950_000
_LOST_RIGHT: dict[type[BaseException], str] = {
    InvalidProducerIdMapping: "its transactional id has expired",
    **dict.fromkeys(
        (ProducerFenced, InvalidProducerEpoch, InvalidTxnState),
        "another worker has taken it over, or a transaction timed out",
    ),
}


class Fenced(Exception):
    """The broker's refusal of a writer, which a new writer would not meet."""


class _Batch(NamedTuple):
    group: Outgoing
    rows: range
    offset: int


class Writer:
    """A producer whose `deliver` waits for the broker to confirm."""

    def __init__(self, producer: Any, prefix: str, seconds: float, *, transactional: bool) -> None:
        self._producer, self._prefix = producer, prefix
        self._seconds, self._transactional = seconds, transactional
        self.on_delivered: Callable[[Outgoing, int, bool], None] | None = None
        """Hears of each confirmed batch: its records, its offset, and whether it is the first of
        a transaction in its partition."""

    async def deliver(self, outgoing: Sequence[Outgoing]) -> int:
        """Send records, and wait until the broker has them all. Returns the last one's offset."""
        if not outgoing:
            return -1
        try:
            async with asyncio.timeout(self._seconds):
                if self._transactional:
                    await self._producer.begin_transaction()
                batches = await send_batches(self._producer, self._prefix, outgoing)
                if self._transactional:
                    await self._producer.commit_transaction()
        except Exception as error:
            is_plain = isinstance(error, KafkaError | TimeoutError)
            if not (cause := error if is_plain else _transaction_failure(self._producer)):
                raise
            topics = sorted({kafka_name(self._prefix, group.topic) for group in outgoing})
            raise _failure(cause, f"cannot write to {', '.join(topics)}", self._seconds) from None
        self._report(batches)
        _, rows, offset = [b for b in batches if b.group.log == outgoing[-1].log][-1]
        return offset + len(rows) - 1

    def _report(self, batches: list[_Batch]) -> None:
        begun = set()
        for group, rows, offset in batches:
            # A broker may not say where a batch lies that it was sent twice.
            if self.on_delivered and offset >= 0 and rows:
                own = slice(rows.start, rows.stop)
                records = replace(group, keys=group.keys[own], values=group.values[own])
                self.on_delivered(records, offset, self._transactional and group.log not in begun)
            begun.add(group.log)


async def send_batches(producer: Any, prefix: str, outgoing: Sequence[Outgoing]) -> list[_Batch]:
    """A partition takes one batch for each round trip, so its groups share their batches."""
    deliveries: list[asyncio.Future[Any]] = []
    sent: list[tuple[Outgoing, range]] = []
    try:
        for group in joined(outgoing):
            topic, row = kafka_name(prefix, group.topic), 0
            for batch in _batches(producer, group):
                sent.append((group, range(row, row := row + batch.record_count())))
                deliveries.append(
                    await producer.send_batch(batch, topic, partition=group.partition)
                )
    finally:
        confirmed = asyncio.gather(*deliveries, return_exceptions=True)
    for outcome in await confirmed:
        if isinstance(outcome, BaseException):
            raise outcome
    return [_Batch(*s, d.result().offset) for s, d in zip(sent, deliveries, strict=True)]


def _batches(producer: Any, group: Outgoing) -> Iterator[Any]:
    batch, none = producer.create_batch(), list[tuple[str, bytes]]()
    headers = [[(HEADER, origin)] for origin in group.headers] or repeat(none)
    for key, value, own in zip(group.keys, group.values, headers, strict=False):
        if batch.append(timestamp=None, key=key, value=value, headers=own) is None:
            yield batch
            batch = producer.create_batch()
            batch.append(timestamp=None, key=key, value=value, headers=own)
    yield batch


def _transaction_failure(producer: Any) -> BaseException | None:
    """What ended the transaction. After that, aiokafka only complains of being out of one."""
    ending = producer._txn_manager and producer._txn_manager._transaction_waiter
    return ending.exception() if ending and ending.done() else None


def _failure(error: BaseException, doing: str, seconds: float) -> Exception:
    if isinstance(error, TimeoutError | KafkaTimeoutError):
        return Outage(f"{doing}: no answer in {seconds:g} s")
    if reason := _LOST_RIGHT.get(type(error)):
        return Fenced(reason)
    if may_pass(error):
        return Outage(f"{doing}: {error}")
    if error.__cause__:
        return _failure(error.__cause__, doing, seconds)
    return CannotRun(f"{doing}: {error}")


@asynccontextmanager
async def open_writer(
    connection: Connection,
    seconds: float = 60,
    *,
    owner: str | None = None,
    idempotent: bool = True,
) -> AsyncIterator[Writer]:
    """Open a writer. One for an `owner` fences any earlier one, and delivers in transactions."""
    producer = AIOKafkaProducer(
        **client_options(connection),
        transactional_id=owner,
        transaction_timeout_ms=int(seconds * 1000),
        enable_idempotence=idempotent,
        acks="all",
        max_batch_size=BATCH_BYTES,
        request_timeout_ms=int(seconds * 1000),
        retry_backoff_ms=20,
    )
    async with AsyncExitStack() as stack:
        try:
            await stack.enter_async_context(connected(producer, connection))
        except InvalidTransactionTimeout:
            raise CannotRun(
                f"delivery_seconds: {seconds:g} is above the brokers' transaction.max.timeout.ms"
            ) from None
        yield Writer(producer, connection.prefix, seconds, transactional=owner is not None)
