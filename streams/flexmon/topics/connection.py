"""Connecting to Kafka, and saying in one line why that failed."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError

from flexmon.errors import CannotRun
from flexmon.settings import Connection

CONNECT_SECONDS = 10
_CLOSE_SECONDS = 3


def client_options(connection: Connection) -> dict[str, Any]:
    """Arguments for any aiokafka client."""
    context = tls_context(connection)
    options: dict[str, Any] = {
        "bootstrap_servers": connection.broker.split(","),
        "client_id": "flexmon",
        "security_protocol": "SSL" if context else "PLAINTEXT",
        "ssl_context": context,
    }
    if connection.sasl_username is not None:
        options |= {
            "security_protocol": "SASL_SSL" if context else "SASL_PLAINTEXT",
            "sasl_mechanism": connection.sasl_mechanism,
            "sasl_plain_username": connection.sasl_username,
            "sasl_plain_password": _password(connection),
        }
    elif connection.sasl_password or connection.sasl_password_file:
        raise CannotRun("sasl_username: missing, though a password is set")
    return options


def tls_context(connection: Connection) -> ssl.SSLContext | None:
    if not (connection.tls or connection.tls_ca or connection.tls_cert or connection.tls_key):
        return None
    if connection.tls_key and not connection.tls_cert:
        raise CannotRun("tls_cert: missing, though tls_key is set")
    try:
        context = ssl.create_default_context(cafile=connection.tls_ca)
    except OSError as error:
        raise CannotRun(f"tls_ca: cannot use {connection.tls_ca}: {error.strerror}") from None
    if connection.tls_cert:
        try:
            context.load_cert_chain(connection.tls_cert, connection.tls_key, password=str)
        except OSError as error:
            raise CannotRun(
                f"tls_cert, tls_key: cannot use {connection.tls_cert} "
                f"with an unencrypted key: {error.strerror}"
            ) from None
    return context


@asynccontextmanager
async def connected(client: Any, connection: Connection) -> AsyncIterator[Any]:
    """Start an aiokafka client and close it afterwards. Neither can hang."""
    close = client.stop if hasattr(client, "stop") else client.close
    try:
        with _logged_errors() as causes:
            try:
                async with asyncio.timeout(CONNECT_SECONDS):
                    await client.start()
            except (KafkaError, OSError) as error:
                cause = _explain(causes[-1] if causes else error)
                raise CannotRun(
                    f"cannot connect to Kafka at {connection.broker}: {cause}"
                ) from None
        yield client
    finally:
        await briefly(close())


async def briefly(closing: Awaitable[object]) -> None:
    """Closing a client waits for the broker, which may be gone."""
    with suppress(KafkaError, OSError):
        await asyncio.wait_for(closing, _CLOSE_SECONDS)


def _password(connection: Connection) -> str:
    if connection.sasl_password_file:
        try:
            return Path(connection.sasl_password_file).read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
            raise CannotRun(
                f"sasl_password_file: {connection.sasl_password_file}: {cause}"
            ) from None
    if connection.sasl_password is None:
        raise CannotRun("sasl_password: missing; set FLEXMON_SASL_PASSWORD or --sasl-password-file")
    return connection.sasl_password


def _explain(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); see --tls-ca"
    if isinstance(error, TimeoutError):
        return f"no answer in {CONNECT_SECONDS} s"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; `flexmon broker` starts a local one"
    if isinstance(error, OSError) and not isinstance(error, ConnectionError | ssl.SSLError):
        return str(error.strerror or error)
    if "authentication" in str(error).lower():
        return "the user name or password was refused"
    return f"it ended the connection; check --tls and --sasl-username ({error!r})"


@contextmanager
def _logged_errors() -> Iterator[list[BaseException]]:
    """aiokafka logs why it could not connect, and then raises an error that does not say."""
    causes: list[BaseException] = []

    def keep(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("Unable "):
            causes.extend(arg for arg in record.args or () if isinstance(arg, BaseException))
            return False
        return True

    logger = logging.getLogger("aiokafka")
    logger.addFilter(keep)
    try:
        yield causes
    finally:
        logger.removeFilter(keep)
