"""A provider's rights in Kafka: as commands for an administrator, and as requests to the broker."""

import shlex
from functools import partial
from typing import NamedTuple

from aiokafka.errors import SecurityDisabled, for_code
from aiokafka.protocol.admin import CreateAclsRequest

from flexmon.errors import CannotRun
from flexmon.records.contract import kafka_name
from flexmon.records.inputs import OF_PROVIDERS
from flexmon.topics.cluster import Cluster
from flexmon.topics.own_topics import id_of, inbound, outbound

# Kafka's own numbers.
_RESOURCES = {"topic": 2, "group": 3, "transactional-id": 5}
_OPERATIONS = {"Read": 3, "Write": 4}
_PATTERNS = {"literal": 3, "prefixed": 4}
_ALLOW = 3


class Right(NamedTuple):
    """One entry of an access control list. Either operation also lets the user describe."""

    operation: str
    resource: str
    name: str
    pattern: str

    def command(self, broker: str, user: str) -> str:
        words = ["--add", "--allow-principal", f"User:{user}", "--operation", self.operation]
        words += [f"--{self.resource}", self.name, "--resource-pattern-type", self.pattern]
        return f'kafka-acls.sh --bootstrap-server {shlex.quote(broker)} "$@" {shlex.join(words)}'


def rights_of(prefix: str, provider: str) -> list[Right]:
    """An id has no dot, so a pattern that ends in one covers no other provider."""
    own = partial(kafka_name, prefix)
    return [
        *(
            Right("Write", "topic", own(inbound(provider, k)), "literal")
            for k in OF_PROVIDERS.values()
        ),
        Right("Write", "transactional-id", own(f"from.{id_of(provider)}."), "prefixed"),
        Right("Read", "topic", own(outbound(provider)), "literal"),
        Right("Read", "group", own(f"{outbound(provider)}."), "prefixed"),
    ]


async def grant(cluster: Cluster, user: str, right: Right) -> None:
    resource = _RESOURCES[right.resource], right.name, _PATTERNS[right.pattern]
    request = CreateAclsRequest(
        *resource, f"User:{user}", "*", _OPERATIONS[right.operation], _ALLOW
    )
    answer = await cluster.ask(partial(cluster.admin._send_request, request))
    for code, message in answer.creation_responses:
        if code == SecurityDisabled.errno:
            raise CannotRun("the broker has no authorizer, so it lets every user do everything")
        if code:
            raise CannotRun(f"cannot grant a right: {message or for_code(code).__name__}")
