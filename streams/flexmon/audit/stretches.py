"""The parts of the logs that are to be read."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import AbstractAsyncContextManager
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from flexmon.records.fetched import Fetched
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log
from flexmon.topics.reader import Reader


class Stretch(NamedTuple):
    """Offsets from `start` up to `end`, and the latest arrival among those before them."""

    start: int
    end: int
    since_ms: int = 0


Stretches = Mapping[Log, list[Stretch]]
"""Each log's stretches, in order. None of them is empty."""


def everything(starts: Mapping[Log, int], ends: Mapping[Log, int]) -> Stretches:
    return {log: [Stretch(starts[log], end)] * (end > starts[log]) for log, end in ends.items()}


def count_offsets(stretches: Stretches) -> int:
    return sum(each.end - each.start for own in stretches.values() for each in own)


def read_stretches(
    cluster: Cluster, stretches: Stretches, *, may_be_compacted: bool = False
) -> AbstractAsyncContextManager[Reader]:
    """A fetch may bring more than was asked for, which `within` leaves out."""
    wanted = {log: own for log, own in stretches.items() if own}
    return cluster.read(
        {log: own[0].start for log, own in wanted.items()},
        {log: own[-1].end for log, own in wanted.items()},
        may_be_compacted=may_be_compacted,
        gaps={
            log: [range(a.end, b.start) for a, b in pairwise(own)] for log, own in wanted.items()
        },
    )


def within(fetched: Fetched, stretches: Stretches) -> Iterator[tuple[Fetched, Stretch]]:
    """The records of a fetch that lie in each stretch."""
    own = stretches[Log(fetched.topic, fetched.partition)]
    for stretch in own[bisect_right(own, fetched.start, key=attrgetter("end")) :]:
        if stretch.start >= fetched.end:
            return
        if (part := fetched.between(stretch.start, stretch.end)).values:
            yield part, stretch
