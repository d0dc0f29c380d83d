"""The HTTP door's side of Kafka: what its gate goes by, and where the records go."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Hashable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from aiokafka.errors import KafkaError
from fastapi import HTTPException

from flexmon.audit.planning import last_ticks
from flexmon.audit.stated_rules import rules_for_new_input
from flexmon.door.following import Fresh, fresh_holdings
from flexmon.door.gate import Gate
from flexmon.door.holdings import Holdings
from flexmon.errors import CannotRun
from flexmon.records.contract import RELAY, Input
from flexmon.records.outgoing import Outgoing
from flexmon.settings import Connection, NewTopics, Rules
from flexmon.topics.cluster import Cluster, open_cluster
from flexmon.topics.layout import create_missing
from flexmon.topics.log import logs_of
from flexmon.topics.sender import Sender

logger = logging.getLogger(__name__)
CONFIRM_SECONDS = 15
"""Longer than Kafka's own failover."""
_RENEW_RULES_SECONDS, _OLDEST_RULES_SECONDS = 5, 15
"""Reading them is slow on a busy server, so a request seldom waits for it."""
_STALE_AFTER_SECONDS = 1


class Entrance:
    """It connects on first use, so that a server starts, and serves its copy, without Kafka."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._opened = connection, AsyncExitStack()
        self._cluster, self._rules = Fresh(self._connect), Fresh(self._read_rules)
        self._holdings: Fresh[Holdings] | None = None
        self._partitions: dict[Input, int] = {}
        self._senders: dict[Hashable, Sender] = {}

    async def gate(self, provider: str | None, kind: Input) -> tuple[Gate, int]:
        """A gate that knows every agreement which Kafka has confirmed; and the partition count."""
        async with _patiently("nothing was sent"):
            if kind not in self._partitions:
                cluster = await self._cluster.get(math.inf)
                self._partitions[kind] = await create_missing(cluster, NewTopics(), (kind.name,))
            holdings = await self._fresh_holdings(0) if provider else Holdings()
            self._rules.renew_if_older(_RENEW_RULES_SECONDS)
            rules = await self._rules.get(_OLDEST_RULES_SECONDS)
        return Gate(provider, holdings, rules), self._partitions[kind]

    async def holdings(self, max_age_seconds: float = 0) -> Holdings:
        """For reading. Like the copy, they stay as they were while Kafka does not answer."""
        if self._holdings and (known := self._holdings.last):
            with suppress(TimeoutError, KafkaError, CannotRun):
                await asyncio.wait_for(self._holdings.get(max_age_seconds), _STALE_AFTER_SECONDS)
            return known
        async with _patiently("the agreements are not known yet"):
            return await self._fresh_holdings(max_age_seconds)

    async def deliver(self, sender: Hashable, outgoing: Sequence[Outgoing]) -> None:
        """Each sender has a producer of its own, so that it waits for nobody else's records."""
        if sender not in self._senders:
            self._senders[sender] = Sender(self._connection)
            self._opened.push_async_callback(self._senders[sender].close)
        by = asyncio.get_running_loop().time() + CONFIRM_SECONDS
        async with _patiently("some records may have been taken; send them all again", None):
            await self._senders[sender].deliver(outgoing, by)

    async def aclose(self) -> None:
        self._cluster.close()
        self._rules.close()
        if self._holdings:
            self._holdings.close()
        await self._opened.aclose()

    async def _connect(self) -> Cluster:
        return await self._opened.enter_async_context(open_cluster(self._connection))

    async def _fresh_holdings(self, max_age_seconds: float) -> Holdings:
        cluster = await self._cluster.get(math.inf)
        self._holdings = self._holdings or fresh_holdings(cluster)
        return await self._holdings.get(max_age_seconds)

    async def _read_rules(self) -> Rules:
        cluster = await self._cluster.get(math.inf)
        relay = logs_of([RELAY], len(await cluster.partition_counts([RELAY])))
        return rules_for_new_input(await last_ticks(cluster, relay, None))


@asynccontextmanager
async def _patiently(outcome: str, seconds: float | None = CONFIRM_SECONDS) -> AsyncIterator[None]:
    """The cause is only logged, since it may name brokers and topics."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except (TimeoutError, KafkaError, CannotRun, OSError) as error:
        logger.warning("Kafka has not confirmed: %s", str(error) or "no answer in time")
        detail = f"Kafka has not confirmed; {outcome}"
        raise HTTPException(503, detail, {"Retry-After": "5"}) from None
