"""Bringing a partition's local store up to date from the changelog.

Faust's table recovery is not used. It cannot fence the former owner first, it never finishes on
a changelog that ends in a transaction marker, and it carries on past errors.
"""

import logging
from contextlib import suppress

from flexmon.agents.changeover import rules_in_force
from flexmon.errors import CannotRun
from flexmon.records.contract import STATE
from flexmon.rules.rulebook import with_rulebook_named
from flexmon.settings import Rules, Worker
from flexmon.state.head import HEAD, Head
from flexmon.state.store import Store
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import CONSUMED
from flexmon.topics.log import Log

logger = logging.getLogger(__name__)


async def restore(cluster: Cluster, partition: int, store: Store) -> Head | None:
    """Read the changelog into the store, and give its head.

    The former owner must be fenced already, or the end of the topic could still move.
    """
    log = Log(STATE, partition)
    start, end = (await cluster.starts([log]))[log], (await cluster.ends([log]))[log]
    local, last_offset = Head.load(store), store.last_offset
    if local and last_offset is not None and start <= last_offset < end:
        # Reading the last known record again shows whether this is still the same topic.
        store.delete(HEAD)
        await _catch_up(cluster, log, last_offset, end, store)
        head = None
        with suppress(CannotRun):  # That record may be only the last part of a large head.
            head = Head.load(store)
        # Compaction drops tombstones in time, and a disk that missed one has a block too many.
        if head and head.lineage == local.lineage and head.is_whole(store):
            return head
    for _ in range(2):  # A tombstone can also go while the topic is being read.
        store.clear()
        await _catch_up(cluster, log, start, end, store)
        if (head := Head.load(store)) is None or head.parts is None or head.is_whole(store):
            return head
    raise CannotRun(
        f"{log.described(cluster.prefix)}, does not hold every block of its last checkpoint; "
        "was its cleanup.policy ever other than compact?"
    )


async def _catch_up(cluster: Cluster, log: Log, start: int, end: int, store: Store) -> None:
    place = f"{log.described(cluster.prefix)},"
    async with cluster.read({log: start}, {log: end}, may_be_compacted=True) as reader:
        async for (fetched,) in reader:
            store.apply(zip(fetched.keys, fetched.values, strict=True), place)


async def resume(
    cluster: Cluster,
    partition: int,
    partitions: int,
    head: Head | None,
    rules: Rules,
    worker: Worker,
) -> tuple[Head, Rules, dict[str, int]]:
    """Check that this worker may go on from `head`. Also gives the rules and the topics' ends."""
    logs = [Log(topic, partition) for topic in CONSUMED]
    starts, ends = await cluster.starts(logs), await cluster.ends(logs)
    if head is None and any(starts.values()):
        logger.warning("partition %d starts after input that retention has removed", partition)
    head = head or Head(partitions, with_rulebook_named(rules).deciding)
    if head.partitions != partitions:
        raise CannotRun(
            f"the state of {cluster.prefix} was built on a partition count of {head.partitions}, "
            f"and the topics now have {partitions}; points cannot move, so use a new prefix"
        )
    for log in logs:
        if head.offsets.setdefault(log.topic, starts[log]) > ends[log]:
            raise CannotRun(
                f"{log.described(cluster.prefix)}, ends at offset {ends[log]}, "
                f"but the state has read to {head.offsets[log.topic]}; was the topic recreated?"
            )
    by_topic = {log.topic: end for log, end in ends.items()}
    return head, rules_in_force(head, rules, worker, by_topic), by_topic
