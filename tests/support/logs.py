"""Kafka's logs as lists, behind the few calls that an owner and the clock make."""

from collections import Counter, defaultdict
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np

from flexmon.agents.transport import FetchEvent
from flexmon.records.fetched import Fetched


class Logs(defaultdict):
    """By topic and partition, a list of records: each a key, a value and the broker's time."""

    prefix = "flexmon"

    def __init__(self):
        super().__init__(list)
        self.acked, self.removed = Counter(), Counter()

    def append(self, outgoing, time_ms):
        for group in outgoing:
            for key, value in zip(group.keys, group.values, strict=True):
                self[group.topic, group.partition].append((key, value, time_ms))

    def fetched(self, topic, number, start, most=10**9):
        records = self[topic, number][start : start + most]
        keys, values = ([record[part] or b"" for record in records] for part in (0, 1))
        times, end = np.array([time for _, _, time in records], np.int64), start + len(records)
        stamped = np.ones(len(records), bool)
        return Fetched(
            topic, number, start, end, np.arange(start, end), times, stamped, keys, values
        )

    def event(self, fetched, fetched_at=float("inf")):
        """As Faust hands a batch to an agent."""
        log = fetched.topic, fetched.partition

        def ack():
            self.acked[log] = max(self.acked[log], fetched.end)

        message = SimpleNamespace(topic=f"{self.prefix}.{fetched.topic}", tp=log)
        return SimpleNamespace(value=FetchEvent(fetched, fetched_at), message=message, ack=ack)

    async def starts(self, logs):
        return {log: self.removed[log] for log in logs}

    async def partition_counts(self, topics):
        return {}

    async def ends(self, logs, confirmed=False):
        return {log: len(self[log]) for log in logs}

    async def wait_until_checkpointed(self, ends, on_waiting=None):
        while any(self.acked[log] < end for log, end in ends.items()):
            await _Turn()

    @asynccontextmanager
    async def read(self, starts, ends, may_be_compacted):
        async def batches():
            for log, start in starts.items():
                yield [self.fetched(*log, start, ends[log] - start)]

        yield batches()


class _Turn:
    """Gives way once, with or without an event loop."""

    def __await__(self):
        yield
