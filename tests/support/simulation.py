"""Workers on lists instead of Kafka, with a clock moved by hand and crashes on request.

It runs the real owners, the real clock and the real engine, one step at a time. Whatever a crashed
owner had sent to an output topic stays visible, as for a reader that sees uncommitted records.
"""

import json
import zlib
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from flexmon.agents.clock import Clock
from flexmon.agents.memory_budget import MemoryBudget
from flexmon.agents.metrics import Metrics
from flexmon.agents.own_clock import OwnClock
from flexmon.agents.owner import OwnerContext, PartitionOwner
from flexmon.settings import Rules, Worker
from flexmon.state.store import Store
from tests.support.logs import Logs
from tests.support.records import START, encoded, key_of, ms

INPUTS = (
    "telemetry",
    "meter-readings",
    "activations",
    "baselines",
    "solar-forecasts",
    "agreements",
    "orders",
    "prices",
    "frequency",
    "setpoints",
    "commitments",
)
CONSUMED = (*INPUTS, "relay", "subtotals")
OUTPUTS = (
    "energy",
    "validations",
    "imbalances",
    "rejected",
    "portfolio-imbalances",
    "baseline-accuracy",
    "findings",
    "reserve-responses",
)
BOUNDARIES = ("before outputs", "amid outputs", "before state", "before disk", "before ack")


class Crash(Exception):
    pass


def finish(coroutine):
    """Run a coroutine that has nothing to wait for."""
    with suppress(StopIteration):
        coroutine.send(None)
        raise AssertionError("it waits for something")


class Simulation:
    def __init__(self, partitions=1, directory=None, now=START + timedelta(hours=3), **settings):
        self.now, self.directory, self.count = now, directory, partitions
        of_worker = {n: settings.pop(n) for n in Worker.__struct_fields__ if n in settings}
        self.rules, self.worker = Rules(**settings), Worker(**of_worker)
        self.logs, self.stores, self.owners = Logs(), {}, {}
        self._metrics = Metrics(list, partitions)
        self.own_clock = OwnClock(lambda: self.now.timestamp(), steady=int)
        self._clock = Clock(self.logs, partitions, self._send_tick, self.own_clock)
        self._ticking = None
        self._crash_at = None
        for number in range(partitions):
            self._open(number)

    @property
    def partitions(self):
        return {number: owner.partition for number, owner in self.owners.items()}

    def home(self, point):
        return zlib.crc32(point.encode()) % self.count

    def produce(self, topic, record, partition=None):
        if partition is None:
            partition = 0 if isinstance(record, bytes) else self.home(key_of(record))
        self.logs[topic, partition].append((None, encoded(record), ms(self.now)))

    def run(self, *records, at=None):
        """Produce the records, let everything settle, and give the current values."""
        self.now = at or self.now
        for record in records:
            self.produce(*record)
        self.settle()
        return self.outputs()

    def feed(self, number, topic, most=10**9):
        owner = self.owners[number]
        while not owner.has_room.is_set():
            self.checkpoint(number)
        fetched = self.logs.fetched(topic, number, owner.partition.head.offsets[topic], most)
        ingesting = owner.ingest(self.logs.event(fetched))
        with suppress(StopIteration):
            while True:  # It gives way between the steps of a costly batch.
                ingesting.send(None)
                while not owner.has_room.is_set():
                    self.checkpoint(number)

    def flush(self, number):
        finish(self.owners[number].flush())

    def checkpoint(self, number, crash=None, closing=False):
        self._crash_at = crash
        with suppress(Crash):
            finish(self.owners[number].checkpoint(closing=closing))
        self._crash_at = None
        if crash:
            self.restart(number)

    def restart(self, number, empty_disk=False):
        self.stores[number].close()
        if empty_disk and self.directory:
            for path in self.directory.glob(f"{number}.*"):
                path.unlink()
        self._open(number)

    def change(self, **settings):
        """Stop every owner in good order, and start again with other rule settings."""
        self.rules = Rules(**settings)
        for number in range(self.count):
            self.checkpoint(number, closing=True)
            self.restart(number)

    def tick(self):
        """Let the clock run until it has announced the present, or must wait for a checkpoint."""
        for _ in range(3):
            self._ticking = self._ticking or self._clock.tick()
            with suppress(StopIteration):
                self._ticking.send(None)
                return
            self._ticking = None
            if self._announced_ms == ms(self.now):
                return

    def settle(self):
        for topics in (INPUTS, ["relay"], ["subtotals"]):
            for number in range(self.count):
                for topic in topics:
                    self.feed(number, topic)
                self.checkpoint(number)
                while self.partitions[number].is_behind:
                    self.checkpoint(number)
            if topics is INPUTS:
                self.tick()

    def events(self, topic):
        records = [record for number in range(self.count) for record in self.logs[topic, number]]
        return [(key.decode(), json.loads(value)) for key, value, _ in records]

    def outputs(self):
        return {topic: dict(self.events(topic)) for topic in OUTPUTS}

    def totals(self, name):
        return sum((Counter(getattr(p.head, name)) for p in self.partitions.values()), Counter())

    def close(self):
        if self._ticking:
            self._ticking.close()
        for store in self.stores.values():
            store.close()

    def _open(self, number):
        path = self.directory / f"{number}.sqlite" if self.directory else Path(":memory:")
        store = self.stores[number] = Store(path)
        commit = store.commit
        store.commit = lambda offset: (commit(offset), self._boundary("before ack"))
        context = OwnerContext(
            self.logs,
            None,
            None,
            self._metrics,
            self.count,
            self.home,
            None,
            self.rules,
            self.worker,
            self.own_clock,
            MemoryBudget(1_000_000),
        )
        owner = self.owners[number] = PartitionOwner(context, number)
        writer = SimpleNamespace()
        writer.deliver = partial(self._deliver, writer)
        finish(owner.take_over(store, writer))
        for topic, offset in owner.partition.head.offsets.items():
            assert self.logs.acked[topic, number] <= offset, "input was acked before it was saved"

    async def _deliver(self, writer, outgoing):
        ends = {(g.topic, g.partition): len(self.logs[g.topic, g.partition]) for g in outgoing}
        last_offset = self._append(outgoing)
        for group in outgoing:
            writer.on_delivered(group, ends[group.topic, group.partition], False)
            ends[group.topic, group.partition] += len(group.values)
        return last_offset

    def _append(self, outgoing):
        if outgoing and outgoing[-1].topic == "state":
            self._boundary("before state")
            self.logs.append(outgoing, ms(self.now))
            self._boundary("before disk")
            return len(self.logs["state", outgoing[-1].partition]) - 1
        self._boundary("before outputs")
        self.logs.append(outgoing[: len(outgoing) // 2], ms(self.now))
        self._boundary("amid outputs")
        self.logs.append(outgoing[len(outgoing) // 2 :], ms(self.now))
        return -1

    def _boundary(self, name):
        if self._crash_at == name:
            raise Crash

    async def _send_tick(self, time_ms):
        self._announced_ms = time_ms
        for number, partition in self.partitions.items():
            self.produce("relay", partition.tick(time_ms), number)
        return [ms(self.now)] * self.count
