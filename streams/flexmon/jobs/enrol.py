"""Enrolling a provider: creating its own topics, and giving its user the rights to them."""

import sys

from flexmon.errors import CannotRun
from flexmon.records.contract import kafka_name
from flexmon.records.inputs import OF_PROVIDERS
from flexmon.settings import Connection, NewTopics
from flexmon.topics.cluster import open_cluster
from flexmon.topics.layout import create
from flexmon.topics.own_topics import inbound, outbound
from flexmon.topics.rights import grant, rights_of

_LONGEST_TOPIC = 249


async def enrol(
    connection: Connection, wanted: NewTopics, provider: str, user: str, *, must_grant: bool
) -> None:
    """Print the rights as a script. What was done is said on standard error."""
    topics = [*(inbound(provider, kind) for kind in OF_PROVIDERS.values()), outbound(provider)]
    names = [kafka_name(connection.prefix, topic) for topic in topics]
    if max(map(len, names)) > _LONGEST_TOPIC:
        raise CannotRun(f"NAME: a topic's name would have over {_LONGEST_TOPIC} characters")
    rights = rights_of(connection.prefix, provider)
    async with open_cluster(connection) as cluster:
        await create(cluster, topics, wanted, partitions=1)
        _say(f"{provider} is enrolled. Its topics are:", *(f"  {name}" for name in names))
        for right in rights * must_grant:
            await grant(cluster, user, right)
    if must_grant:
        _say(f"The user {user} now has the rights in this script:")
    else:
        _say(f"The user {user} needs the rights in this script. Run it, or add --grant.")
    print("#!/bin/sh\n# Arguments, such as --command-config FILE, go to kafka-acls.sh.\nset -e")
    print(*(right.command(connection.broker, user) for right in rights), sep="\n")


def _say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
