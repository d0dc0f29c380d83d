"""What all of a worker's doors share."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial

from flexmon.door.bookmarks import Bookmarks
from flexmon.door.following import Fresh, fresh_holdings
from flexmon.records.outgoing import Outgoing
from flexmon.settings import Quota
from flexmon.topics.cluster import Cluster
from flexmon.topics.connection import leave_unlogged
from flexmon.topics.own_topics import enrolment
from flexmon.topics.writer import Writer

POLL_SECONDS = 0.25
"""The rest of a door that has found little or nothing to do."""
BUSY_BYTES = 200_000
_CLOSING_SECONDS = 2
_DOORS_AT_ONCE = 4


class DoorContext:
    """Nothing here reads a topic until a provider is enrolled."""

    def __init__(
        self,
        cluster: Cluster,
        partitions: int,
        quota: Quota,
        open_writer: Callable[[str], AbstractAsyncContextManager[Writer]],
        now_ms: Callable[[], int],
    ) -> None:
        self.cluster, self.partitions, self.quota = cluster, partitions, quota
        self._open_writer, self.now_ms = open_writer, now_ms
        self.enrolment = Fresh(partial(enrolment, cluster), rest_seconds=1)
        self.holdings, self.bookmarks = fresh_holdings(cluster), Bookmarks(cluster)
        # Only a few doors of each kind have records in hand, however many doors there are.
        self.inbound_turns = asyncio.Semaphore(_DOORS_AT_ONCE)
        self.outbound_turns = asyncio.Semaphore(_DOORS_AT_ONCE)

    def open_writer(self, name: str) -> AbstractAsyncContextManager[Writer]:
        """Each door has its own transactions, so none can hold up another, or a checkpoint."""
        return self._open_writer(f"door.{name}")

    def close(self) -> None:
        for each in (self.enrolment, self.holdings, self.bookmarks.fresh):
            each.close()


async def deliver_whole(writer: Writer, outgoing: Sequence[Outgoing]) -> None:
    """A door that is closed ends its transaction first, since an open one would hold readers up."""
    delivery = asyncio.create_task(writer.deliver(outgoing))
    delivery.add_done_callback(leave_unlogged)
    try:
        await asyncio.shield(delivery)
    finally:
        await asyncio.wait([delivery], timeout=_CLOSING_SECONDS)
        delivery.cancel()
