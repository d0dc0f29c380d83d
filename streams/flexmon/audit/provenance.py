"""Where on the topics one result came from, and what was published about it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np

from flexmon.audit.intervals import Intervals
from flexmon.audit.lookup import Lookup
from flexmon.audit.stretches import read_stretches
from flexmon.records.decoded import Decoded
from flexmon.records.origin import Origin
from flexmon.records.outputs import BY_POINT_AND_PERIOD
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.times import format_time
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import existing, home_partition
from flexmon.topics.log import Log


@dataclass
class Sources:
    """The records that were used for some periods, among those of one point."""

    periods: list[int]
    offsets: defaultdict[Log, list[int]] = field(default_factory=lambda: defaultdict(list))
    origins: dict[tuple[Log, int], Origin] = field(default_factory=dict)
    """By log and offset, for the records that came through a door."""

    def note(self, decoded: Decoded, refused: list[Rejected]) -> None:
        batch, source, rows = decoded.batch, decoded.batch.source, decoded.rows
        if decoded.input.is_about_points:
            bears = np.isin(rows.period, self.periods) | decoded.input.is_lasting
            offsets = set(batch.positions[rows.record[bears]].tolist())
            log = Log(source.topic, source.partition or 0)
            if used := sorted(offsets - {record.offset for record in refused}):
                self.offsets[log] += used
            for offset, origin in zip(batch.positions.tolist(), batch.origins, strict=False):
                if origin and offset in offsets:
                    self.origins[log, offset] = origin


class PublishedEvent(NamedTuple):
    """An event, with the place and the time at which it was published."""

    log: Log
    offset: int
    time_ms: int
    event: dict[str, Any]


async def published(
    cluster: Cluster, lookup: Lookup, point: str, period: int, as_of_ms: int | None
) -> list[PublishedEvent]:
    """Every event of one key, in the order of each topic."""
    key = f"{point}|{format_time(period * PERIOD_SECONDS)}".encode()
    counts = await existing(cluster)
    topics = [topic for topic in BY_POINT_AND_PERIOD if topic in counts]
    logs = [Log(topic, home_partition(point, counts[topic])) for topic in topics]
    if not logs:
        return []
    starts = await cluster.starts(logs)
    ends = await cluster.ends(logs, as_of_ms)
    wanted, found = Intervals.of(range(period, period + 1)), []
    stretches = {log: lookup.stretches(log, range(starts[log], ends[log]), wanted) for log in logs}
    async with read_stretches(cluster, stretches, may_be_compacted=True) as reader:
        async for batches in reader:
            for fetched in batches:
                log = Log(fetched.topic, fetched.partition)
                found += [
                    PublishedEvent(
                        log, offset, int(fetched.times_ms[i]), _fields(fetched.values[i])
                    )
                    for i, offset in enumerate(fetched.offsets.tolist())
                    if fetched.keys[i] == key and offset < ends[log]
                ]
    return sorted(found, key=lambda event: (logs.index(event.log), event.offset))


def _fields(value: bytes) -> dict[str, Any]:
    """An event's fields, or none if it is no JSON object. A topic's writers can write anything."""
    try:
        return msgspec.json.decode(value, type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return {}
