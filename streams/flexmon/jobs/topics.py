"""Creating the topics, checking them, or saying what an administrator must create."""

import shlex

from flexmon.records.contract import kafka_name
from flexmon.reports.terminal.console import counted, say
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import (
    DEFAULT_PARTITIONS,
    SAFE_COPIES,
    TOPICS,
    create_missing,
    existing,
    new_config,
    shared_count,
)
from flexmon.topics.requirements import grouped, problems


async def check_topics(connection: Connection, wanted: NewTopics, *, create: bool) -> bool:
    """Tell whether a worker would accept the topics."""
    async with open_cluster(connection) as cluster:
        counts = await existing(cluster)
        if create:
            partitions = await create_missing(cluster, wanted)
            say(f"Created {counted(len(TOPICS) - len(counts), 'topic')}.")
        else:
            partitions = shared_count(cluster, counts, wanted.partitions)
        found = await problems(cluster)
    for line in grouped([problem for problem in found if not problem.is_fatal]):
        say(f"Warning: {line}", "yellow")
    for line in (faults := grouped([problem for problem in found if problem.is_fatal])):
        say(f"Fault: {line}", "red")
    if faults:
        say("The topics are not ready. `flexmon topics print` shows what they should be.", "bold")
    else:
        each = counted(partitions, "partition")
        say(
            f"The {len(TOPICS)} topics of {connection.prefix} are ready, with {each} each.", "green"
        )
    return not faults


def creating_script(connection: Connection, wanted: NewTopics) -> str:
    partitions, copies = wanted.partitions or DEFAULT_PARTITIONS, wanted.replication or SAFE_COPIES
    lines = [
        "#!/bin/sh",
        "# The topics of flexmon. Arguments, such as --command-config FILE, go to kafka-topics.sh.",
        "set -e",
    ]
    for topic in TOPICS:
        lines += [
            "",
            f'kafka-topics.sh --bootstrap-server {shlex.quote(connection.broker)} "$@" \\',
            f"  --create --if-not-exists --topic {kafka_name(connection.prefix, topic)} \\",
            f"  --partitions {partitions} --replication-factor {copies} \\",
            " \\\n".join(
                f"  --config {k}={v}" for k, v in new_config(topic, wanted, copies).items()
            ),
        ]
    return "\n".join(lines)
