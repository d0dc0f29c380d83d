"""Which topics there are, and how they are created."""

import asyncio
import logging
from functools import lru_cache

from aiokafka.admin import NewTopic
from aiokafka.errors import InvalidReplicationFactorError, TopicAlreadyExistsError, for_code
from aiokafka.partitioner import murmur2

from flexmon.errors import CannotRun
from flexmon.records.contract import DOOR, INDEX, RELAY, STATE, SUBTOTALS, kafka_name
from flexmon.records.inputs import INPUT_TOPICS, INPUTS
from flexmon.records.outputs import OUTPUTS
from flexmon.rules.periods import DAY_SECONDS
from flexmon.settings import NewTopics
from flexmon.topics.cluster import Cluster

CONSUMED = (*INPUT_TOPICS, RELAY, SUBTOTALS)
TOPICS = (*CONSUMED, *OUTPUTS, INDEX, DOOR, STATE)
COMPACTED = (INDEX, DOOR, STATE)
DEFAULT_PARTITIONS = 8
LARGEST_BATCH_BYTES = 8_000_000
"""Room for a rejected record together with its original."""
SAFE_COPIES = 3

logger = logging.getLogger(__name__)


@lru_cache(maxsize=1 << 17)
def home_partition(point: str, partitions: int) -> int:
    """Where Kafka's Java client and aiokafka put a record that is keyed by the point."""
    return int(murmur2(point.encode()) & 0x7FFFFFFF) % partitions


async def existing(cluster: Cluster) -> dict[str, int]:
    """The partition count of each of the prefix's topics."""
    return await cluster.partition_counts(TOPICS)


async def create_missing(
    cluster: Cluster, wanted: NewTopics, topics: tuple[str, ...] = TOPICS
) -> int:
    """Create the topics that are missing. Returns the partition count, which all topics share."""
    counts = await existing(cluster)
    partitions = shared_count(cluster, counts, wanted.partitions)
    if missing := [topic for topic in topics if topic not in counts]:
        await create(cluster, missing, wanted, partitions)
        return shared_count(cluster, await existing(cluster), partitions)
    return partitions


async def create(cluster: Cluster, topics: list[str], wanted: NewTopics, partitions: int) -> None:
    """Create topics, and wait until they can be seen. One that exists is left as it is."""
    # Kafka also counts a broker that is down for a while, which the list of brokers does not.
    choices = [wanted.replication] if wanted.replication else range(SAFE_COPIES, 0, -1)
    for copies in choices:
        if not (refusal := await _create(cluster, topics, wanted, partitions, copies)):
            break
    if refusal:
        raise refusal
    if not wanted.replication and 1 < copies < SAFE_COPIES:
        logger.warning("the new topics have %d copies, since Kafka allows no more", copies)
    for _ in range(100):
        if len(await cluster.partition_counts(topics)) == len(topics):
            return
        await asyncio.sleep(0.1)
    raise CannotRun(f"the topics of {cluster.prefix} were created, but do not appear")


def new_config(topic: str, wanted: NewTopics, copies: int) -> dict[str, str]:
    """The settings that a topic is created with."""
    config = {
        "cleanup.policy": "compact" if topic in COMPACTED else "delete",
        "message.timestamp.type": "LogAppendTime",
        "max.message.bytes": str(LARGEST_BATCH_BYTES),
        "min.insync.replicas": str(max(copies - 1, 1)),
        "unclean.leader.election.enable": "false",
    }
    if topic == DOOR:
        # It is read whole at each start, and has a transaction's marker after every record.
        return config | {"segment.bytes": str(1 << 20), "delete.retention.ms": "600000"}
    if topic in COMPACTED:
        # Only closed segments are compacted, so small ones keep recovery short.
        return config | {"segment.bytes": str(64 << 20), "delete.retention.ms": _in_ms(7)}
    days = None if topic in INPUTS and INPUTS[topic].is_lasting else wanted.retention_days
    if topic in OUTPUTS and (advice_days := OUTPUTS[topic].advice_days):
        # Only closed segments are deleted, and by default one stays open for a week.
        days, config = advice_days, config | {"segment.ms": _in_ms(1)}
    return config | {"retention.ms": _in_ms(days) if days else "-1", "retention.bytes": "-1"}


async def _create(
    cluster: Cluster, topics: list[str], wanted: NewTopics, partitions: int, copies: int
) -> CannotRun | None:
    """Returns the refusal if there are too few brokers, and raises any other."""
    new = [
        NewTopic(
            kafka_name(cluster.prefix, t), partitions, copies, None, new_config(t, wanted, copies)
        )
        for t in topics
    ]

    async def question() -> CannotRun | None:
        for name, code, *message in (await cluster.admin.create_topics(new)).topic_errors:
            if code in (0, TopicAlreadyExistsError.errno):
                continue
            if (error := for_code(code)()).retriable:
                raise error
            refusal = CannotRun(f"cannot create topic {name}: {message[0] or error}")
            if code != InvalidReplicationFactorError.errno:
                raise refusal
            return refusal
        return None

    return await cluster.ask(question)


def _in_ms(days: int) -> str:
    return str(days * DAY_SECONDS * 1000)


def shared_count(cluster: Cluster, counts: dict[str, int], wanted: int | None) -> int:
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{topic} {count}" for topic, count in counts.items())
        raise CannotRun(f"the topics of {cluster.prefix} differ in partition count: {listed}")
    found = next(iter(counts.values()), None)
    if found and wanted and found != wanted:
        raise CannotRun(
            f"partitions: {wanted} is set, but the topics of {cluster.prefix} have {found}"
        )
    return found or wanted or DEFAULT_PARTITIONS
