"""The owner of one partition, which lives exactly as long as the partition's assignment."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from faust import EventT

from flexmon import host
from flexmon.agents.checkpoint import make_durable
from flexmon.agents.memory_budget import MemoryBudget
from flexmon.agents.metrics import Metrics, PartitionStatus
from flexmon.agents.own_clock import OwnClock
from flexmon.agents.restore import restore, resume
from flexmon.agents.transport import BatchConsumer, FetchEvent
from flexmon.engine.events import Placement
from flexmon.engine.partition import Checkpoint, Partition
from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.outgoing import Outgoing
from flexmon.records.skews import TOLERANCE_MS
from flexmon.records.times import format_ms
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules, Worker
from flexmon.state.store import Store
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import CONSUMED
from flexmon.topics.log import Log
from flexmon.topics.outages import Outage
from flexmon.topics.writer import Writer

logger = logging.getLogger(__name__)
_ROOM_SECONDS = 5
_IDLE_SECONDS = 1
"""How often an owner with nothing to do looks whether memory has become short."""


@dataclass(frozen=True)
class OwnerContext:
    """What all of a worker's owners share."""

    cluster: Cluster
    consumer: BatchConsumer
    open_writer: Callable[[int], AbstractAsyncContextManager[Writer]]
    metrics: Metrics
    partitions: int
    home_of: Callable[[str], int]
    directory: Path
    rules: Rules
    worker: Worker
    own_clock: OwnClock
    budget: MemoryBudget


class PartitionOwner:
    """Restores one partition, gives it its input, and delivers its events and checkpoints.

    The agent calls `ingest`, while `run` delivers what results. Neither waits for the other.
    """

    partition: Partition
    _store: Store
    _writer: Writer

    def __init__(self, context: OwnerContext, number: int) -> None:
        self._context, self.number = context, number
        self.is_open = False
        self._closing = False
        self.has_room, self._has_work = asyncio.Event(), asyncio.Event()
        self._unacked: dict[str, EventT[Any]] = {}
        self._unsaved = self._is_held_up = self._has_caches = False
        self._checkpointed_at = time.monotonic()
        self._sought_at: dict[str, float] = {}

    async def run(self) -> None:
        path = self._context.directory / f"partition-{self.number}.sqlite"
        try:
            async with self._context.open_writer(self.number) as writer:
                # Input must stop with the store, since a broken writer is slow to close.
                with closing(Store(path)) as store, closing(self):
                    await self.take_over(store, writer)
                    while not self._closing:
                        await self._step()
                    await self.checkpoint(closing=True)
        except sqlite3.Error as error:
            raise CannotRun(
                f"cannot use {path}: {error}; the file is a cache and may be deleted"
            ) from None
        finally:
            self.is_open = False
            self.close()

    def close(self) -> None:
        """Take no more input, and let `run` end with a last checkpoint."""
        self._closing = True
        self.has_room.set()
        self._has_work.set()

    async def ingest(self, event: EventT[Any]) -> None:
        assert isinstance(event.value, FetchEvent)
        fetched = event.value.fetched
        if not await self._wait_for_room(event):
            return
        offsets = self.partition.head.offsets
        if not fetched.start <= offsets[fetched.topic] <= fetched.end:
            with suppress(Outage):  # The next event brings another try.
                await self._realign(event)
            return
        if not self._context.worker.transactions:
            fetched = replace(fetched, stamped_by_broker=np.ones(len(fetched.values), bool))
        await self._note_skews(fetched)
        is_taken = False
        while await self._wait_for_room(event) and not is_taken:
            self._unsaved |= fetched.end > offsets[fetched.topic]
            now_ms = self._context.own_clock.earlier_now_ms()
            self._context.metrics.count_records(self.partition.ingest(fetched, now_ms))
            must_give_way = len(fetched.values) > 0 and self._context.budget.is_short
            if self.partition.is_full or must_give_way:
                self.has_room.clear()
            if not self.has_room.is_set() or self.partition.has_outputs:
                self._has_work.set()
            if is_taken := offsets[fetched.topic] >= fetched.end:
                self._unacked[fetched.topic] = event
                # While memory is short, the agent must not fill the next partition meanwhile.
                if not must_give_way:
                    return
            await asyncio.sleep(0)

    def rewind_if_ahead(self, watermark_ms: int, broker_ms: int) -> None:
        """Take back a watermark that is in the future by the broker's clock and by our own."""
        now_ms = max(broker_ms, self._context.own_clock.now_ms())
        if (clock_ms := self.partition.head.clock_ms) > now_ms + TOLERANCE_MS:
            logger.warning(
                "partition %d takes its clock back from %s", self.number, format_ms(clock_ms)
            )
            self.partition.rewind(watermark_ms)
            self._has_work.set()

    def status(self) -> PartitionStatus:
        head, prefix = self.partition.head, self._context.cluster.prefix
        ends = {
            t: self._context.consumer.highwater(Log(t, self.number).in_kafka(prefix))
            for t in CONSUMED
        }
        lag = {topic: max(end - head.offsets[topic], 0) for topic, end in ends.items()}
        return PartitionStatus(
            head.tallies,
            self.partition.standings,
            lag,
            head.latest_ms,
            head.clock_ms,
            time.monotonic() - self._checkpointed_at,
            self.partition.running(self._context.own_clock.now_ms() // 1000 // PERIOD_SECONDS),
        )

    async def take_over(self, store: Store, writer: Writer) -> None:
        """Restore the partition and open it. Opening the writer has fenced the former owner."""
        context, started = self._context, time.monotonic()
        self._store, self._writer = store, writer
        head = await restore(context.cluster, self.number, self._store)
        head, rules, ends = await resume(
            context.cluster, self.number, context.partitions, head, context.rules, context.worker
        )
        place = Placement(context.cluster.prefix, self.number, context.home_of)
        self.partition = Partition(place, self._store, head, rules, ends)
        writer.on_delivered = self.partition.indexer.note_delivered
        await self._make_durable(self.partition.takeover())
        seconds = time.monotonic() - started
        logger.info(
            "partition %d is open, after %.1f s: %s", self.number, seconds, Rulebooks.of(rules)
        )
        self.is_open = True

    async def _step(self) -> None:
        partition = self.partition
        # A checkpoint amid a burst would hold up the verdicts of the other partitions.
        interval = self._context.worker.checkpoint_seconds * (2 if partition.in_burst else 1)
        due_in = self._checkpointed_at + interval - time.monotonic()
        is_full = partition.is_full or not self.has_room.is_set()
        must_free = (self._has_caches or self._unsaved) and self._context.budget.is_short
        if is_full or must_free or partition.is_behind or (due_in <= 0 and self._unsaved):
            await self.checkpoint()
        elif due_in <= 0:
            self._checkpointed_at = time.monotonic()
            await _ack(self._unacked)
        elif partition.has_outputs:
            await self.flush()
        else:
            self._has_work.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(due_in, _IDLE_SECONDS)):
                    await self._has_work.wait()

    async def flush(self) -> None:
        """Deliver the events that need not wait for a checkpoint."""
        with self._context.budget.sending(outputs := self.partition.outputs()):
            await self._deliver(outputs)

    async def checkpoint(self, *, closing: bool = False) -> None:
        await self._context.budget.turn()
        await self._make_durable(self.partition.checkpoint(closing=closing))

    async def _make_durable(self, checkpoint: Checkpoint) -> None:
        """Deliver and ack a checkpoint.

        What the agent ingests meanwhile belongs to the next one.
        """
        included: dict[str, EventT[Any]] = {}
        if not self.partition.is_behind:  # An acked tick means that its results are out.
            included, self._unacked = self._unacked, {}
        self._unsaved = self._is_held_up = False
        # While memory is short, a partition that waits for Kafka must hold nothing more.
        if is_short := self._free_memory_if_short():
            self.has_room.clear()
        else:
            self._take_input()
        with self._context.budget.sending([*checkpoint.outputs, *checkpoint.state]):
            await make_durable(checkpoint, self._deliver, self._store, partial(_ack, included))
        if is_short:
            self._take_input()
        self._checkpointed_at = time.monotonic()

    def _free_memory_if_short(self) -> bool:
        """Tells whether memory is short even so."""
        self._has_caches = not self._context.budget.is_short
        if self._has_caches:
            return False
        self.partition.drop_caches()
        host.trim_heap()
        return self._context.budget.is_short

    def _take_input(self) -> None:
        if not self.partition.has_unassessed:
            self.has_room.set()

    async def _deliver(self, outgoing: Sequence[Outgoing]) -> int:
        last_offset = await self._writer.deliver(outgoing)
        self._context.metrics.count_events(outgoing)
        return last_offset

    async def _wait_for_room(self, event: EventT[Any]) -> bool:
        """Tell whether the event may go in. If not, `_realign` has it fetched again later.

        The worker's other partitions share the agent, so it does not wait long for this one.
        """
        await self._context.budget.turn()
        if not self.has_room.is_set():
            try:
                await asyncio.wait_for(self.has_room.wait(), _ROOM_SECONDS * (not self._is_held_up))
            except TimeoutError:
                self._is_held_up = not self.has_room.is_set()
                await self._context.consumer.rest(event.message.tp)
                return False
        return not self._closing

    async def _note_skews(self, fetched: Fetched) -> None:
        own = self._context.own_clock
        latest_ms = fetched.arrivals_ms.max(initial=0)
        if fetched.topic in INPUT_TOPICS and latest_ms > own.now_ms() + TOLERANCE_MS:
            await own.was_compared.wait()
            if own.is_confirmed and (skew := self.partition.note_skews(fetched, own.now_ms())):
                logger.warning(
                    "the broker's clock was %d s ahead at %s, offset %d; arrivals are corrected",
                    skew.ahead_ms // 1000,
                    Log(skew.topic, self.number).described(self._context.cluster.prefix),
                    skew.start,
                )

    async def _realign(self, event: EventT[Any]) -> None:
        """Seek the consumer to the state's offset.

        That offset holds, whatever the group has committed or Faust has dropped.
        """
        assert isinstance(event.value, FetchEvent)
        context, topic = self._context, event.value.fetched.topic
        if event.value.fetched_at < self._sought_at.get(topic, 0):
            return
        log, offsets = Log(topic, self.number), self.partition.head.offsets
        start = (await context.cluster.starts([log]))[log]
        if start > offsets[topic]:
            loss = (
                f"retention removed offsets {offsets[topic]} to {start - 1} of "
                f"{event.message.topic}, partition {self.number}, before they were read"
            )
            if not context.worker.accept_lost_input:
                raise CannotRun(f"{loss}; pass --accept-lost-input to go on without them")
            logger.warning(loss)
            offsets[topic], self._unsaved = start, True
        await context.consumer.go_to(event.message.tp, offsets[topic])
        self._sought_at[topic] = time.monotonic()


async def _ack(events: dict[str, EventT[Any]]) -> None:
    while events:
        events.popitem()[1].ack()
