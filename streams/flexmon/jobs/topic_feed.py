"""The feed of a job whose input is on the topics."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager
from typing import Self, TypeVar

from flexmon.audit.focus import Focus
from flexmon.audit.lookup import Lookup, read_lookup
from flexmon.audit.manifest import Plan, Selection
from flexmon.audit.narrowing import Narrowing, Recomputed
from flexmon.audit.planning import make_plan, readable_starts
from flexmon.audit.provenance import Sources
from flexmon.audit.stated_rules import Asked
from flexmon.progress import Show
from flexmon.records.outputs.rejected import Reject
from flexmon.records.times import parse_time
from flexmon.settings import Connection
from flexmon.topics.cluster import Cluster, open_cluster

T = TypeVar("T")


class TopicFeed:
    """A feed of the input topics, as far as a plan says."""

    def __init__(self, connection: Connection, plan: Plan) -> None:
        self.connection, self.plan = connection, plan
        self.now_ms = parse_time(plan.clock) // 1000
        self.starts = self.ask(lambda cluster: readable_starts(cluster, plan))
        self.lookup = Lookup({})

    @classmethod
    def planned(
        cls,
        connection: Connection,
        asked: Asked,
        selection: Selection,
        as_of_ms: int | None,
        show: Show,
        *,
        verify: bool = False,
        at_once: bool = False,
    ) -> Self:
        """Plan a feed up to the present ends of the topics, or to their ends at `as_of_ms`."""
        plan = _ask(
            connection,
            lambda c: make_plan(c, asked, selection, as_of_ms, verify, show, at_once=at_once),
        )
        return cls(connection, plan)

    @contextmanager
    def recomputed(
        self, focus: Focus | None, reject: Reject, show: Show, sources: Sources | None = None
    ) -> Iterator[Recomputed]:
        """Read what a question rests on. With no focus, read everything and trust no index."""

        async def read(cluster: Cluster) -> Recomputed:
            self.lookup = await read_lookup(cluster, self.plan) if focus else Lookup({})
            reading = Narrowing(cluster, self.plan, self.starts, self.lookup, show, sources)
            return await (reading.read(focus, reject) if focus else reading.read_whole(reject))

        found = self.ask(read)
        with closing(found.recomputation):
            yield found

    def ask(self, question: Callable[[Cluster], Awaitable[T]]) -> T:
        return _ask(self.connection, question)


def _ask(connection: Connection, question: Callable[[Cluster], Awaitable[T]]) -> T:
    async def ask() -> T:
        async with open_cluster(connection) as cluster:
            return await question(cluster)

    return asyncio.run(ask())
