"""Writing with confirmed delivery."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    InvalidProducerEpoch,
    InvalidProducerIdMapping,
    InvalidTxnState,
    KafkaConnectionError,
    KafkaError,
    NodeNotReadyError,
    ProducerFenced,
)

from flexmon.engine.parcels import Parcel
from flexmon.errors import CannotRun
from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected

_BATCH_BYTES = 950_000
_FENCED = (ProducerFenced, InvalidProducerEpoch, InvalidProducerIdMapping, InvalidTxnState)
_DISCONNECTED = (KafkaConnectionError, NodeNotReadyError)


class Fenced(Exception):
    """Another writer has taken over, and the broker refuses this one."""


class Disconnected(CannotRun):
    """The connection broke, as when a broker restarts. A new writer may well succeed."""


class Writer:
    def __init__(self, producer: Any, prefix: str, seconds: float, *, transactional: bool) -> None:
        self._producer, self._prefix = producer, prefix
        self._seconds, self._transactional = seconds, transactional

    async def deliver(self, parcels: Sequence[Parcel]) -> int:
        """Return, with the last record's offset, only when the broker has every record."""
        if not parcels:
            return -1
        try:
            async with asyncio.timeout(self._seconds):
                if self._transactional:
                    await self._producer.begin_transaction()
                last_offset = await self._send(parcels)
                if self._transactional:
                    await self._producer.commit_transaction()
                return last_offset
        except (KafkaError, TimeoutError) as error:
            if _caused_by(error, _FENCED):
                raise Fenced("another worker has taken it over") from error
            topics = ", ".join(sorted({f"{self._prefix}.{parcel.topic}" for parcel in parcels}))
            timed_out = isinstance(error, TimeoutError)
            cause = f"no answer in {self._seconds:g} s" if timed_out else error.__cause__ or error
            failure = Disconnected if _caused_by(error, _DISCONNECTED) else CannotRun
            raise failure(f"cannot write to {topics}: {cause}") from None

    async def _send(self, parcels: Sequence[Parcel]) -> int:
        deliveries: list[asyncio.Future[Any]] = []
        try:
            for parcel in parcels:
                topic = f"{self._prefix}.{parcel.topic}"
                for batch in self._batches(parcel):
                    deliveries.append(
                        await self._producer.send_batch(batch, topic, partition=parcel.partition)
                    )
        finally:
            confirmed = asyncio.gather(*deliveries, return_exceptions=True)
        for outcome in await confirmed:
            if isinstance(outcome, BaseException):
                raise outcome
        return int(deliveries[-1].result().offset + batch.record_count() - 1)

    def _batches(self, parcel: Parcel) -> Iterator[Any]:
        batch = self._producer.create_batch()
        for key, value in zip(parcel.keys, parcel.values, strict=True):
            if batch.append(timestamp=None, key=key, value=value) is None:
                yield batch
                batch = self._producer.create_batch()
                batch.append(timestamp=None, key=key, value=value)
        yield batch


def _caused_by(error: BaseException | None, kinds: tuple[type, ...]) -> bool:
    return error is not None and (isinstance(error, kinds) or _caused_by(error.__cause__, kinds))


@asynccontextmanager
async def open_writer(
    connection: Connection,
    seconds: float = 60,
    *,
    owner: str | None = None,
    idempotent: bool = True,
) -> AsyncIterator[Writer]:
    """A writer for an `owner` fences any earlier one, and delivers in transactions."""
    producer = AIOKafkaProducer(
        **client_options(connection),
        transactional_id=owner,
        transaction_timeout_ms=int(seconds * 1000),
        enable_idempotence=idempotent,
        acks="all",
        max_batch_size=_BATCH_BYTES,
        request_timeout_ms=int(seconds * 1000),
        retry_backoff_ms=20,
    )
    async with connected(producer, connection):
        yield Writer(producer, connection.prefix, seconds, transactional=owner is not None)
