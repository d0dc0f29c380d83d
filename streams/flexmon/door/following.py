"""Keeping what the doors go by up to date."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Generic, TypeVar

from flexmon.door.holdings import Holdings
from flexmon.errors import CannotRun
from flexmon.records.fetched import Fetched
from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.topics.cluster import Cluster
from flexmon.topics.connection import leave_unlogged
from flexmon.topics.layout import home_partition
from flexmon.topics.log import Log, logs_of
from flexmon.topics.unpacking import Unpacker

T = TypeVar("T")


class Fresh(Generic[T]):
    """A value that many callers want fresh. Those that ask at about one time share one look."""

    def __init__(self, look: Callable[[], Awaitable[T]], rest_seconds: float = 0) -> None:
        """Looks begin at least `rest_seconds` apart."""
        self._look, self._rest_seconds = look, rest_seconds
        self._began_at = self._as_of = -math.inf
        self._looking: asyncio.Task[None] | None = None
        self.last: T | None = None

    async def get(self, max_age_seconds: float = 0) -> T:
        wanted = time.monotonic() - max_age_seconds
        while self._as_of < wanted or self.last is None:
            await asyncio.shield(self._look_under_way())
        return self.last

    def renew_if_older(self, seconds: float) -> None:
        """Begin a look, and do not wait for it."""
        if self._as_of < time.monotonic() - seconds:
            self._look_under_way()

    def close(self) -> None:
        if self._looking:
            self._looking.cancel()

    def _look_under_way(self) -> asyncio.Task[None]:
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._renew())
            self._looking.add_done_callback(leave_unlogged)
        return self._looking

    async def _renew(self) -> None:
        await asyncio.sleep(max(self._began_at + self._rest_seconds - time.monotonic(), 0))
        self._began_at = time.monotonic()
        self.last, self._as_of = await self._look(), self._began_at


class Tail:
    """Hands over the records of one topic, from its start, as far as each `catch_up` finds any."""

    def __init__(self, cluster: Cluster, topic: str, take: Callable[[Fetched], None]) -> None:
        self._cluster, self._topic, self._take = cluster, topic, take
        self.positions: dict[Log, int] = {}

    async def catch_up(self) -> None:
        cluster = self._cluster
        if not self.positions:
            count = (await cluster.partition_counts([self._topic])).get(self._topic, 0)
            self.positions = await cluster.starts(logs_of([self._topic], count))
        # An end is needed only if there is news, to stop although more keeps coming.
        found, ends = await cluster.poll(self.positions), None
        while found:
            for log, unpacker in found.items():
                if unpacker:
                    await asyncio.to_thread(self._take_all, log, unpacker)
                elif (start := (await cluster.starts([log]))[log]) > self.positions[log]:
                    self.positions[log] = start
                else:
                    raise CannotRun(f"{log.described(cluster.prefix)}, was made anew; restart")
            ends = ends or await cluster.ends(self.positions)
            found = await cluster.poll({g: n for g, n in self.positions.items() if n < ends[g]})

    def _take_all(self, log: Log, unpacker: Unpacker) -> None:
        while not unpacker.is_done:
            self._take(unpacker.next_part(may_stream=True)[0])
            self.positions[log] = unpacker.position


def fresh_holdings(cluster: Cluster) -> Fresh[Holdings]:
    tail = Tail(cluster, AGREEMENTS.name, (holdings := Holdings()).take)

    async def look() -> Holdings:
        if not tail.positions:
            count = (await cluster.partition_counts([AGREEMENTS.name])).get(AGREEMENTS.name, 1)
            holdings.divide(count, partial(home_partition, partitions=count))
        await tail.catch_up()
        return holdings

    return Fresh(look)
