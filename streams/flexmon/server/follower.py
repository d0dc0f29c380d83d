"""Following the output topics into the copy, through outages of Kafka and of the database."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from flexmon.engine import relay
from flexmon.host import now_ms
from flexmon.records.contract import RELAY
from flexmon.records.fetched import Fetched
from flexmon.records.outputs import OUTPUTS
from flexmon.server.freshness import Freshness
from flexmon.server.results.copy import Bookmark, Copy, Rebuilt, Written
from flexmon.server.results.retention import forget_some, kept_from_ms
from flexmon.settings import Connection
from flexmon.topics.cluster import Cluster, open_cluster
from flexmon.topics.connection import client_options, connected
from flexmon.topics.fetch import CONSUMER_OPTIONS, fetch
from flexmon.topics.log import Log
from flexmon.topics.outages import Outage

logger = logging.getLogger(__name__)
_FOLLOWED = (*OUTPUTS, RELAY)
_LOOK_SECONDS = 1
_FORGET_SECONDS = 60
_RECENT_TICKS_MS = 30_000
_LONGEST_TICK_BYTES = 100_000


class _TopicsChanged(Exception):
    """A topic has appeared since the follower began."""


class Follower:
    """Keeps the copy up to date, and tells `freshness` how well that goes."""

    def __init__(self, connection: Connection, copy: Copy, keep_days: int) -> None:
        self._connection, self._copy, self._keep_days = connection, copy, keep_days
        self.freshness = Freshness()
        self.skipped: Counter[str] = Counter()
        """The records of each topic that were no events."""
        self._positions: dict[Log, int] = {}
        self._forget_at = 0.0

    async def run(self) -> None:
        """Follow until cancelled. It raises only if the copy is not of these topics."""
        while True:
            try:
                with suppress(Rebuilt, _TopicsChanged):
                    await self._follow()
                continue
            except DBAPIError as error:
                cause, fault = self._copy.database.fault(error), "It cannot write its database."
            except PoolTimeout:
                cause, fault = "the database is too busy", "It cannot write its database."
            except (Outage, KafkaError, OSError) as error:
                cause, fault = str(error), "It cannot read from Kafka."
            if self.freshness.fault != fault:
                logger.warning("trying again, and serving what is stored meanwhile: %s", cause)
            self.freshness.fault = fault
            await asyncio.sleep(_LOOK_SECONDS)

    async def _follow(self) -> None:
        options = client_options(self._connection) | CONSUMER_OPTIONS
        consumer = AIOKafkaConsumer(**options, auto_offset_reset="none")
        async with open_cluster(self._connection) as cluster, connected(consumer, self._connection):
            # First, so that it cannot name a topic or an offset that is newer than those below.
            bookmark = await asyncio.to_thread(self._copy.bookmark, await cluster.identity())
            counts = await cluster.partition_counts(_FOLLOWED)
            logs = [Log(topic, n) for topic, count in counts.items() for n in range(count)]
            self._positions = await self._starts(cluster, logs, bookmark)
            self.freshness.watermarks_ms = dict.fromkeys(range(counts.get(RELAY, 0)), 0)
            consumer.assign([log.in_kafka(cluster.prefix) for log in logs])
            for log, offset in self._positions.items():
                consumer.seek(log.in_kafka(cluster.prefix), offset)
            tasks = [
                asyncio.create_task(self._copy_events(consumer, bookmark.generation)),
                asyncio.create_task(self._watch_ends(cluster, counts)),
            ]
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()

    async def _starts(
        self, cluster: Cluster, logs: list[Log], bookmark: Bookmark
    ) -> dict[Log, int]:
        """Where to read each log from: the bookmark, or else its first event that is to be kept."""
        firsts, ends = await cluster.starts(logs), await cluster.ends(logs, confirmed=True)
        starts: dict[Log, int] = {}
        for topic in {log.topic for log in logs}:
            since_ms = now_ms() - _RECENT_TICKS_MS
            if topic in OUTPUTS:
                since_ms = kept_from_ms(topic, self._keep_days, now_ms())
            starts |= await cluster.ends([log for log in logs if log.topic == topic], since_ms)
        for log, offset in bookmark.positions.items():
            place = log.described(cluster.prefix)
            if offset > ends.get(log, 0):
                raise self._copy.mismatch(f"it has events that {place}, does not have")
            if offset < firsts[log]:
                logger.warning("%s, lost offsets %d to %d unread", place, offset, firsts[log] - 1)
            starts[log] = max(offset, firsts[log])
        return starts

    async def _copy_events(self, consumer: Any, generation: str) -> None:
        while True:
            batches = await fetch(consumer, self._connection.prefix, _LOOK_SECONDS)
            if outputs := [batch for batch in batches if batch.topic in OUTPUTS]:
                self._report(await asyncio.to_thread(self._copy.write, generation, outputs))
            for batch in batches:
                self._positions[Log(batch.topic, batch.partition)] = batch.end
                if batch.topic == RELAY:
                    self._note_ticks(batch)
            if time.monotonic() >= self._forget_at:
                database, days = self._copy.database, self._keep_days
                if not await asyncio.to_thread(forget_some, database, days, now_ms()):
                    self._forget_at = time.monotonic() + _FORGET_SECONDS

    async def _watch_ends(self, cluster: Cluster, counts: dict[str, int]) -> None:
        """Learn again and again where the topics end, and note when the copy gets there."""
        logs, freshness = [log for log in self._positions if log.topic in OUTPUTS], self.freshness
        while await cluster.partition_counts(_FOLLOWED) == counts:
            asked_at, ends = time.monotonic(), await cluster.ends(logs)
            if freshness.fault:
                logger.info("following the topics again")
            freshness.fault = None
            while any(self._positions[log] < end for log, end in ends.items()):
                await asyncio.sleep(0.1)
            if not freshness.has_caught_up:
                logger.info("ready: the copy has all that the topics hold")
            freshness.whole_at, freshness.has_caught_up = asked_at, True
            await asyncio.sleep(_LOOK_SECONDS)
        raise _TopicsChanged

    def _note_ticks(self, batch: Fetched) -> None:
        watermarks_ms = self.freshness.watermarks_ms
        for value in batch.values:
            if len(value) < _LONGEST_TICK_BYTES and isinstance(
                tick := relay.decode(value), relay.Tick
            ):
                watermarks_ms[batch.partition] = max(watermarks_ms[batch.partition], tick.time_ms)

    def _report(self, written: Written) -> None:
        self.skipped.update(log.topic for log, _, _ in written.skipped)
        for log, offset, cause in written.skipped[:1]:
            logger.warning(
                "%s, offset %d, is not an event: %r (%d skipped in this batch)",
                log.described(self._connection.prefix), offset, cause[:200], len(written.skipped),
            )  # fmt: skip
