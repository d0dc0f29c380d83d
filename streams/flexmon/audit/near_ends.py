"""Finding the last record of some kind, without reading a log from its start."""

from collections.abc import Callable
from typing import TypeVar

from flexmon.records.fetched import Fetched
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log

T = TypeVar("T")


async def near_ends(
    cluster: Cluster,
    ends: dict[Log, int],
    find: Callable[[Fetched], T | None],
    *,
    may_be_compacted: bool = False,
) -> dict[Log, T]:
    """The last thing that is found before each end, looking further back where there is none."""
    starts, reach = await cluster.starts(list(ends)), 16
    found: dict[Log, T] = {}
    while ends := {log: end for log, end in ends.items() if end > starts[log] and log not in found}:
        froms = {log: max(end - reach, starts[log]) for log, end in ends.items()}
        async with cluster.read(froms, ends, may_be_compacted=may_be_compacted) as reader:
            async for batches in reader:
                for fetched in batches:
                    log = Log(fetched.topic, fetched.partition)
                    if thing := find(fetched.between(fetched.start, ends[log])):
                        found[log] = thing
        ends, reach = froms, reach * 16
    return found
