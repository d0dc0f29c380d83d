"""What the client needs of a way in, be it Kafka or HTTP."""

from collections.abc import AsyncGenerator
from typing import Protocol

from flexmon.records.contract import Input


class BrokerError(ConnectionError):
    """Kafka or the server cannot be reached, or did not confirm. Sending again is always safe."""


class Link(Protocol):
    """An open connection. It raises `BrokerError` for any failure that is not a record's."""

    async def send(self, kind: Input, point: str, value: bytes) -> None: ...

    def follow(
        self, topic: str, point: str | None, since_ms: int | None
    ) -> AsyncGenerator[bytes, None]:
        """A topic's events. It may also give those of other points."""
