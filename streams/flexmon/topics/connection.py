"""The options of a Kafka client, and opening and closing one."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from itertools import chain
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, NodeNotReadyError

from flexmon.errors import CannotRun
from flexmon.settings import Connection
from flexmon.topics.failover import FailoverClient
from flexmon.topics.login import login_options
from flexmon.topics.outages import PATIENCE_SECONDS, Outage, may_pass

_CLOSE_SECONDS = 3


def client_options(connection: Connection) -> dict[str, Any]:
    """Arguments for any aiokafka client."""
    context, login = tls_context(connection), login_options(connection)
    return login | {
        "bootstrap_servers": connection.broker.split(","),
        "client_id": "flexmon",
        "security_protocol": "SASL_" * bool(login) + ("SSL" if context else "PLAINTEXT"),
        "ssl_context": context,
    }


def tls_context(connection: Connection) -> ssl.SSLContext | None:
    if not (connection.tls or connection.tls_ca or connection.tls_cert or connection.tls_key):
        return None
    try:
        context = ssl.create_default_context(cafile=connection.tls_ca)
    except OSError as error:
        raise CannotRun(f"tls_ca: cannot use {connection.tls_ca}: {error.strerror}") from None
    load_certificate(context, connection.tls_cert, connection.tls_key, "tls")
    return context


def load_certificate(context: ssl.SSLContext, cert: str | None, key: str | None, name: str) -> None:
    """`name` is what the two settings' names begin with."""
    if key and not cert:
        raise CannotRun(f"{name}_cert: missing, though {name}_key is set")
    if cert:
        try:
            context.load_cert_chain(cert, key, password=str)
        except OSError as error:
            raise CannotRun(
                f"{name}_cert, {name}_key: cannot use {cert} "
                f"with an unencrypted key: {error.strerror}"
            ) from None


@asynccontextmanager
async def connected(client: Any, connection: Connection) -> AsyncIterator[Any]:
    """Start an aiokafka producer, consumer or admin client, and close it. Neither can hang."""
    inner = FailoverClient.install(client)
    if isinstance(client, AIOKafkaProducer):
        retry_no_failed_batch(client._message_accumulator)
    try:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await client.start()
        except TimeoutError:
            raise Outage(
                f"Kafka at {connection.broker} gave no answer in {PATIENCE_SECONDS} s"
            ) from None
        except KafkaError as error:
            if may_pass(error):
                raise Outage(f"Kafka at {connection.broker} answered {error}") from None
            raise
        yield client
    finally:
        closing = asyncio.create_task(_close(client, inner))
        try:
            await asyncio.shield(closing)
        finally:
            await asyncio.wait([closing])  # Even if cancelled, or it would go on sending.


def retry_no_failed_batch(waiting: Any) -> None:
    """A fenced producer fails all its batches. One that awaited a retry would raise a KeyError."""
    retry = waiting.reenqueue
    waiting.reenqueue = lambda batch: batch.future.done() or retry(batch)


async def briefly(closing: Awaitable[object]) -> None:
    """Wait only briefly, since the broker that is waited for may be gone."""
    with suppress(KafkaError, OSError):
        await asyncio.wait_for(closing, _CLOSE_SECONDS)


def leave_unlogged(future: asyncio.Future[Any]) -> None:
    """A callback for a future whose failure is reported elsewhere, so that asyncio keeps quiet."""
    if not future.cancelled():
        future.exception()


async def _close(client: Any, inner: FailoverClient) -> None:
    sending = client._sender.sender_task if isinstance(client, AIOKafkaProducer) else None
    if sending:
        # Otherwise a record that was given up could arrive after the one that replaces it.
        sending.cancel()
    await inner.close()
    if sending:
        await asyncio.wait([sending], timeout=_CLOSE_SECONDS)
        waiting = client._message_accumulator
        for batch in chain.from_iterable(waiting._batches.values()):
            batch._drain_waiter.add_done_callback(leave_unlogged)
            waiting._pending_batches.add(batch)  # aiokafka looks there for one that it had retried.
        waiting.fail_all(NodeNotReadyError("the producer was closed"))
    with suppress(asyncio.CancelledError):  # aiokafka passes on that of its own tasks.
        await briefly(client.stop() if hasattr(client, "stop") else client.close())
