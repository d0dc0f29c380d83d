"""The input that Kafka has confirmed on providers' own topics, and no door has passed on yet."""

from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from flexmon.door.bookmarks import Bookmarks, inbound_name
from flexmon.door.quota import held_until_ms
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log


class Waiting(NamedTuple):
    """Some offsets of a provider's own topic."""

    log: Log
    offsets: range
    is_held: bool
    """The provider's own doing keeps them back: its quota, or its open transaction."""


async def waiting(
    cluster: Cluster, senders: Mapping[str, list[Log]], bookmarks: Bookmarks, by_ms: int
) -> list[Waiting]:
    """What had been received by a time, and still waits."""
    if not (logs := list(chain.from_iterable(senders.values()))):
        return []
    ends, readable = await cluster.ends(logs, by_ms, confirmed=True), await cluster.ends(logs)
    await bookmarks.fresh.get()
    found = []
    for provider, own in senders.items():
        bookmark = bookmarks[inbound_name(provider)]
        for log in own:
            if (mark := bookmark[log]).offset < ends[log]:
                is_held = mark.offset >= readable[log] or held_until_ms(mark.paid_ms) > by_ms
                found.append(Waiting(log, range(mark.offset, ends[log]), is_held))
    return found
