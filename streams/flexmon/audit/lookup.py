"""Reading the index, and telling from it which offsets can hold some periods."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from aiokafka.errors import KafkaError

from flexmon.audit.intervals import Intervals
from flexmon.audit.manifest import Plan
from flexmon.audit.near_ends import near_ends
from flexmon.audit.stretches import Stretch
from flexmon.errors import CannotRun
from flexmon.records.contract import INDEX
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.outputs import BY_POINT_AND_PERIOD
from flexmon.records.rows import NO_END
from flexmon.rules.rulebook import Rulebooks
from flexmon.state.log_index import RECENT, Entries, Index, Listing, Reading
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log, logs_of


class Lookup:
    """What the index says of each log. Of a log that it does not know, everything is read."""

    def __init__(self, listings: Mapping[Log, Listing]) -> None:
        self._listings = listings

    def __bool__(self) -> bool:
        return bool(self._listings)

    def stretches(
        self, log: Log, offsets: range, periods: Intervals, *, only_foreign: bool = False
    ) -> list[Stretch]:
        """Where among these offsets a record about the periods can be.

        With `only_foreign`, the points that are at home in the log's partition do not matter.
        """
        listing = self._listings.get(log, Listing())
        entries = listing.entries
        entries = entries.take(
            periods.meets(entries.first, entries.stop) & (entries.is_foreign | (not only_foreign))
        )
        columns = entries.key.tolist(), entries.end.tolist(), entries.since_ms.tolist()
        wanted, reached, latest_ms = list(map(Stretch, *columns)), 0, 0
        for covered in sorted(listing.covered):
            wanted.append(Stretch(reached, covered.start, latest_ms))
            _, reached, latest_ms = covered
        wanted.append(Stretch(reached, offsets.stop, latest_ms))

        joined: list[Stretch] = []
        for start, end, since_ms in sorted(wanted):
            if (start := max(start, offsets.start)) >= (end := min(end, offsets.stop)):
                continue
            if joined and start <= joined[-1].end:
                joined[-1] = joined[-1]._replace(end=max(end, joined[-1].end))
            else:
                joined.append(Stretch(start, end, since_ms))
        return joined

    def entries(self, topics: Container[str]) -> Entries:
        """The entries of these topics, in all partitions, apart from those with no period."""
        own = [each.entries for log, each in self._listings.items() if log.topic in topics]
        entries = Entries.concat([Entries.none(), *own])
        return entries.take((entries.first > 0) | (entries.stop < NO_END))


class _Found(NamedTuple):
    record: Index
    offset: int
    time_ms: int


async def read_lookup(cluster: Cluster, plan: Plan) -> Lookup:
    """Read as much of the index as can be read, and holds for this plan."""
    # The index only saves time, so a topic that is missing or forbidden is no fault.
    with suppress(CannotRun, KafkaError):
        return Lookup(await _listings(cluster, plan))
    return Lookup({})


async def _listings(cluster: Cluster, plan: Plan) -> dict[Log, Listing]:
    counts = await cluster.partition_counts([INDEX, *plan.input_ends, *BY_POINT_AND_PERIOD])
    logs = logs_of([INDEX], counts.get(INDEX, 0))
    recent = await near_ends(cluster, await cluster.ends(logs), _last, may_be_compacted=True)
    # In a full partition, whether a record is let in rests on all that came before.
    if any(found.record.is_full for found in recent.values()):
        return {}
    older = await _older(cluster, recent)

    listings, latest = defaultdict[Log, Listing](Listing), Rulebooks.of(plan.rules).edition
    readings = {n: Reading(editions, latest) for n, editions in enumerate(plan.editions)}
    for log, found in recent.items():
        own = [Log(topic, log.partition) for topic in found.record.listings if topic in counts]
        described = await _begun_by(cluster, own, found.time_ms)
        for index in filter(None, (older.get(log), found.record)):
            for each in described & {Log(topic, log.partition) for topic in index.listings}:
                if each.topic not in INPUT_TOPICS or index.reading == readings.get(log.partition):
                    listings[each].extend(index.listings[each.topic])
    return dict(listings)


def _last(fetched: Fetched) -> _Found | None:
    for i in reversed(range(len(fetched.values))):
        if fetched.keys[i] == RECENT and (index := Index.decode(fetched.values[i])):
            return _Found(index, int(fetched.offsets[i]), int(fetched.times_ms[i]))
    return None


async def _older(cluster: Cluster, recent: Mapping[Log, _Found]) -> dict[Log, Index | None]:
    starts = await cluster.starts(recent)
    places = {
        log: offset - 1 if index.older_at is None else index.older_at
        for log, (index, offset, _) in recent.items()
    }
    places = {log: at for log, at in places.items() if starts[log] <= at < recent[log].offset}
    ends, found = {log: at + 1 for log, at in places.items()}, {}
    async with cluster.read(places, ends, may_be_compacted=True) as reader:
        async for batches in reader:
            for fetched in batches:
                log = Log(fetched.topic, fetched.partition)
                for value in fetched.between(places[log], ends[log]).values:
                    found[log] = Index.decode(value)
    return found


async def _begun_by(cluster: Cluster, logs: Iterable[Log], time_ms: int) -> set[Log]:
    """The logs that had records by then. Any other may have been deleted and made anew since."""
    starts = await cluster.starts(logs)
    return {log for log, end in (await cluster.ends(starts, time_ms)).items() if end > starts[log]}
