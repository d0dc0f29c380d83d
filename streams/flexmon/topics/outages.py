"""Telling an outage, which passes, from a refusal, and saying either in one line."""

import ssl
from collections.abc import Sequence

from aiokafka.errors import (
    BrokerNotAvailableError,
    OutOfOrderSequenceNumber,
    ReplicaNotAvailableError,
    TransactionCoordinatorFenced,
    UnknownError,
    UnknownProducerId,
    UnsupportedSaslMechanismError,
)

from flexmon.errors import CannotRun

CONNECT_SECONDS = 10
PATIENCE_SECONDS = 60
"""How long a question may go unanswered. Kafka's own failover takes about 10 s."""
# aiokafka gives up on these, but they come with a failover, and a new client gets past them.
_PASSING = (
    UnknownError,  # A broker's answer to a commit that meets the next owner's takeover.
    BrokerNotAvailableError,
    ReplicaNotAvailableError,
    TransactionCoordinatorFenced,
    UnknownProducerId,
    OutOfOrderSequenceNumber,
)


class Outage(CannotRun):
    """Kafka cannot be reached, or does not answer. A job gives up, and a worker tries again."""


class NoToken(ConnectionError):
    """A login's token cannot be had, or is refused."""


def may_pass(error: BaseException) -> bool:
    return getattr(error, "retriable", False) or isinstance(error, _PASSING)


def cannot_connect(brokers: str, causes: Sequence[BaseException]) -> Outage:
    """A broker that is down says least, so any other cause comes first."""
    cause = min(causes, key=lambda each: isinstance(each, ConnectionRefusedError | TimeoutError))
    return Outage(f"cannot connect to Kafka at {brokers}: {explain(cause)}")


def explain(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); see --tls-ca"
    if isinstance(error, TimeoutError):
        return f"no answer in {CONNECT_SECONDS} s"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; `flexmon broker` starts a local one"
    if isinstance(error, NoToken):
        return str(error)
    if isinstance(error, OSError) and not isinstance(error, ConnectionError | ssl.SSLError):
        return str(error.strerror or error)
    if isinstance(error, UnsupportedSaslMechanismError):
        return "it does not offer this login; see --sasl-mechanism"
    if "authentication" in str(error).lower():
        return "the user name or password was refused"
    return f"it ended the connection; check --tls and --sasl-username ({error!r})"
