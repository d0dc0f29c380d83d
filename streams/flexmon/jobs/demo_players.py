"""The two ways to play the demo's acts: through Kafka and a worker, or in this process."""

import asyncio
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from flexmon.errors import CannotRun
from flexmon.local.child import Child
from flexmon.local.in_process import InProcess
from flexmon.records.contract import SUBTOTALS
from flexmon.records.outputs import RECORDED
from flexmon.settings import Connection
from flexmon.topics.cluster import open_cluster
from flexmon.topics.inputs import keyed_records
from flexmon.topics.layout import CONSUMED, existing
from flexmon.topics.log import logs_of
from flexmon.topics.writer import open_writer

Events = Mapping[str, Sequence[tuple[bytes, bytes]]]
Play = Callable[[Sequence[Struct]], Events]
"""Sends an act's records, and gives every event so far with its key, by topic."""

_ACT_SECONDS = 60


def in_process(engine: InProcess) -> Play:
    return lambda records: engine.run(keyed_records(records, 1))


def through_kafka(connection: Connection, worker: Child) -> Play:
    def play(records: Sequence[Struct]) -> Events:
        try:
            return asyncio.run(asyncio.wait_for(_play(connection, records), _ACT_SECONDS))
        except TimeoutError:
            worker.check_running()
            raise CannotRun(f"the worker gave no results in {_ACT_SECONDS} s") from None

    return play


async def _play(connection: Connection, records: Sequence[Struct]) -> Events:
    async with open_cluster(connection) as cluster, open_writer(connection) as writer:
        partitions = (await existing(cluster))[SUBTOTALS]
        for group in keyed_records(records, partitions):
            await writer.deliver([group])
        for topics in (CONSUMED, [SUBTOTALS]):
            await cluster.wait_until_checkpointed(await cluster.ends(logs_of(topics, partitions)))

        events: dict[str, list[tuple[bytes, bytes]]] = {topic: [] for topic in RECORDED}
        ends = await cluster.ends(logs_of(RECORDED, partitions))
        async with cluster.read(dict.fromkeys(ends, 0), ends) as reader:
            async for batches in reader:
                for fetched in batches:
                    events[fetched.topic] += zip(fetched.keys, fetched.values, strict=True)
        return events
