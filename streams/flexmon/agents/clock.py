"""Ticks: the broker's time, written to the log, so that deadlines pass when nothing arrives."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Literal, get_args

from aiokafka.errors import KafkaError
from faust.exceptions import ProducerSendError

from flexmon.agents.own_clock import OwnClock
from flexmon.errors import CannotRun
from flexmon.records.contract import kafka_name
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log, logs_of
from flexmon.topics.outages import Outage
from flexmon.topics.own_topics import input_of

logger = logging.getLogger(__name__)

Cause = Literal["open_transaction", "backlog", "door"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
_LOOK_SECONDS = 5
WaitForDoors = Callable[[int, Callable[[list[Log]], None]], Awaitable[None]]


class Clock:
    """The source of the ticks that move each partition's watermark.

    A time is announced only once all workers have checkpointed all that Kafka had confirmed by
    then. So neither a backlog nor a writer's open transaction, here or on a partition that
    forwards to here, can make telemetry look missing at its deadline, or let state expire under it.
    """

    def __init__(
        self,
        cluster: Cluster,
        partitions: int,
        send: Callable[[int], Awaitable[list[int]]],
        own: OwnClock,
        wait_for_doors: WaitForDoors | None = None,
    ) -> None:
        """Set up the clock.

        `send` writes a tick to each open partition's relay, and returns the broker's times.
        """
        self._cluster, self._partitions, self._send, self._own = cluster, partitions, send, own
        self._inputs = logs_of(INPUT_TOPICS, partitions)
        self._wait_for_doors = wait_for_doors
        self._next_ms = 0
        self._held_by: dict[Log, Cause] = {}
        self._waiting_since = self._looked_at = 0.0

    @property
    def held_seconds(self) -> dict[tuple[str, Cause], float]:
        """For each input and cause that holds the next tick back, how long that tick has waited."""
        seconds = time.monotonic() - self._waiting_since
        return {(INPUT_TOPICS[g.topic].name, cause): seconds for g, cause in self._held_by.items()}

    async def run(self, seconds: float) -> None:
        answers = True
        while True:
            try:
                pause, answers = await self.tick(), True
            except (KafkaError, Outage, ProducerSendError, OSError) as error:
                if answers:
                    logger.warning("Kafka does not answer; trying again: %s", error)
                pause, answers = True, False
            await asyncio.sleep(seconds if pause else 0.1)

    async def tick(self) -> bool:
        """Announce the time at which the broker appended the last tick. Tells if there was one."""
        if time_ms := self._next_ms:
            await self._wait_for_input(time_ms)
        if appended_ms := await self._send(time_ms):
            self._own.compare(appended_ms)
        # A deadline cannot be taken back, so it passes only when both clocks say so.
        self._next_ms = min([*appended_ms, self._own.now_ms()]) if appended_ms else 0
        return bool(time_ms)

    async def _wait_for_input(self, time_ms: int) -> None:
        await self._check_partitions()
        self._waiting_since = self._looked_at = time.monotonic()
        try:
            # First, since what the doors pass on is more input.
            if self._wait_for_doors:
                await self._wait_for_doors(time_ms, self._note_doors)
            self._held_by, ends = {}, await self._cluster.ends(self._inputs, confirmed=True)
            await self._cluster.wait_until_checkpointed(ends, self._look_for_causes)
        finally:
            self._held_by = {}

    def _note_doors(self, logs: list[Log]) -> None:
        self._held_by = {Log(input_of(log).name, log.partition): "door" for log in logs}

    async def _look_for_causes(self, ends: dict[Log, int]) -> None:
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        await self._check_partitions()
        readable, before = await self._cluster.ends(ends), self._held_by
        self._looked_at = time.monotonic()
        self._held_by = {
            log: "open_transaction" if readable[log] < end else "backlog"
            for log, end in ends.items()
        }
        for log, cause in self._held_by.items():
            if cause == "open_transaction" != before.get(log):
                logger.warning(
                    "deadlines wait for a transaction that is open on %s, from offset %d",
                    log.described(self._cluster.prefix),
                    readable[log],
                )

    async def _check_partitions(self) -> None:
        """Nobody would read an added partition, so no tick may pass it."""
        for topic, count in (await self._cluster.partition_counts(INPUT_TOPICS)).items():
            if count != self._partitions:
                raise CannotRun(
                    f"topic {kafka_name(self._cluster.prefix, topic)} now has {count} partitions, "
                    f"not {self._partitions}; points cannot move, so use a new prefix"
                )
