"""Where the input ends for an audit: after all that Kafka had confirmed, or not at all."""

import asyncio
import logging
from collections.abc import Mapping

from flexmon.door.bookmarks import Bookmarks
from flexmon.door.waiting import waiting
from flexmon.errors import CannotRun
from flexmon.host import now_ms
from flexmon.progress import Show
from flexmon.records.skews import Skew, corrected
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log
from flexmon.topics.own_topics import enrolment

logger = logging.getLogger(__name__)
_OPEN_TRANSACTION_SECONDS = _DOOR_SECONDS = 10


async def let_doors_catch_up(cluster: Cluster, show: Show) -> None:
    """Say what is still on providers' own topics. Refusing would let one of them stop every job."""
    senders, bookmarks, by_ms = (await enrolment(cluster)).senders, Bookmarks(cluster), now_ms()
    for _ in range(_DOOR_SECONDS):
        left = await waiting(cluster, senders, bookmarks, by_ms)
        if all(each.is_held for each in left) or not await cluster.has_workers():
            break
        show("Waiting for the providers' own topics", None)
        await asyncio.sleep(1)
    for log, offsets, _ in left:
        logger.warning(
            "offsets %d to %d of %s, have not been admitted yet, and are left out",
            offsets[0], offsets[-1], log.described(cluster.prefix),
        )  # fmt: skip


async def input_ends(
    cluster: Cluster,
    logs: list[Log],
    at_ms: int | None,
    skews: Mapping[int, list[Skew]],
    show: Show,
) -> dict[Log, int]:
    """The ends now, or as they were at a time."""
    ends = await cluster.ends(logs, at_ms, confirmed=True)
    for log, end in ends.items():
        own = [skew for skew in skews.get(log.partition, ()) if skew.topic == log.topic]
        if at_ms is not None and any(skew.start <= end < skew.end for skew in own):
            ends[log] = await _first_later(cluster, log, end, at_ms, own)
    for waited in range(_OPEN_TRANSACTION_SECONDS + 1):
        await asyncio.sleep(min(waited, 1))
        readable = await cluster.ends(logs)
        if not (held := [log for log in logs if readable[log] < ends[log]]):
            return ends
        show("Waiting for an open transaction", None)
    raise CannotRun(
        f"a transaction is open on {held[0].described(cluster.prefix)}, from offset "
        f"{readable[held[0]]}, and hides the input after it; try again when it has ended"
    )


async def _first_later(
    cluster: Cluster, log: Log, start: int, at_ms: int, skews: list[Skew]
) -> int:
    """Kafka's search by time stops at a record that is stamped in the future, so read on."""
    confirmed, readable = await cluster.ends([log], confirmed=True), await cluster.ends([log])
    async with cluster.read({log: start}, readable) as reader:
        async for (fetched,) in reader:
            if len(later := fetched.offsets[corrected(fetched, skews).arrivals_ms > at_ms]):
                return int(later[0])
    return confirmed[log]
