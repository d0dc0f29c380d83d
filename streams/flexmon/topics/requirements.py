"""All that flexmon relies on in a cluster, checked against the cluster at hand."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError, for_code

from flexmon.errors import CannotRun
from flexmon.records import limits
from flexmon.records.contract import DOOR, STATE, kafka_name
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs import OUTPUTS, RECORDED
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import COMPACTED, CONSUMED, LARGEST_BATCH_BYTES, SAFE_COPIES, TOPICS
from flexmon.topics.outages import CONNECT_SECONDS, Outage

_COORDINATOR_SECONDS = 30
_BROKER_TIMEOUT, _BROKER_TIMEOUT_MS = "request.timeout.ms", 10_000
# Kafka's own topics, by the kind of coordinator that keeps its state there.
_KAFKAS_OWN = {
    0: ("__consumer_offsets", "offsets.topic.replication.factor"),
    1: ("__transaction_state", "transaction.state.log.replication.factor"),
}


class Problem(NamedTuple):
    """Something about a topic that stops a worker from starting, or that deserves a warning."""

    topic: str
    text: str
    is_fatal: bool


async def problems(cluster: Cluster) -> list[Problem]:
    names = {kafka_name(cluster.prefix, topic): topic for topic in TOPICS}
    found = await cluster.describe([*names, *(name for name, _ in _KAFKAS_OWN.values())])
    copies = {name: min(len(p["replicas"]) for p in own) for name, own in found.items()}
    configs = await cluster.ask(partial(_configs, cluster, [n for n in names if n in found]))
    listed = []
    for name, topic in names.items():
        if name not in found:
            listed.append(Problem(name, "does not exist, or this user may not see it", True))
        elif name not in configs:
            text = "has settings that this user may not read; grant DescribeConfigs"
            listed.append(Problem(name, text, topic in (*CONSUMED, DOOR, STATE)))
        else:
            listed += [Problem(name, *p) for p in _of_settings(topic, configs[name], copies[name])]
    if await cluster.broker_count() > 1:
        text = "has a replication factor of {}; it takes 3 to lose a broker and no records"
        listed += [Problem(n, text.format(c), False) for n, c in copies.items() if c < SAFE_COPIES]
        if (timeout_ms := await _timeout_ms(cluster)) > _BROKER_TIMEOUT_MS:
            text = (
                f"is on brokers with {_BROKER_TIMEOUT}={timeout_ms}; set it to "
                f"{_BROKER_TIMEOUT_MS}, or one that hangs holds results up for longer than need be"
            )
            listed.append(Problem(_KAFKAS_OWN[1][0], text, False))
    return listed


async def check_coordinators(cluster: Cluster) -> None:
    """Kafka makes its own two topics on first use, and silently cannot with too few brokers."""
    for kind, (name, setting) in _KAFKAS_OWN.items():
        owner = f"{cluster.prefix}.0" if kind else cluster.prefix
        try:
            find = partial(cluster.admin.find_coordinator, owner, kind)
            await cluster.ask(find, _COORDINATOR_SECONDS)
        except Outage:
            if not cluster.is_in_touch:
                raise
            raise CannotRun(
                f"topic {name} is not available; is the brokers' {setting} "
                f"above the {await cluster.broker_count()} that are up?"
            ) from None


def grouped(found: list[Problem]) -> list[str]:
    """A line for each problem, which names every topic that has it."""
    topics: dict[str, list[str]] = {}
    for problem in found:
        topics.setdefault(problem.text, []).append(problem.topic)
    return [
        f"topic {names[0]} {text}" if len(names) == 1 else f"each of {', '.join(names)} {text}"
        for text, names in topics.items()
    ]


def _of_settings(topic: str, config: Mapping[str, Any], copies: int) -> Iterator[tuple[str, bool]]:
    def advice(setting: str, value: object) -> str:
        return f"has {setting}={config[setting]}; set it to {value}"

    needed = {"unclean.leader.election.enable": "false"}
    if topic in (DOOR, STATE):
        needed |= {"cleanup.policy": "compact"}
    elif topic in CONSUMED:
        needed |= {"cleanup.policy": "delete", "message.timestamp.type": "LogAppendTime"}
    if is_lasting := topic in INPUTS and INPUTS[topic].is_lasting:
        needed |= {"retention.ms": "-1", "retention.bytes": "-1"}
    for setting, value in needed.items():
        if config.get(setting, value) != value:  # A hosted service may hide a setting.
            yield advice(setting, value), True

    largest = float(config.get("max.message.bytes") or math.nan)
    least = limits.RECORD_BYTES if topic in (*INPUTS, DOOR, STATE) else LARGEST_BATCH_BYTES
    if largest < least:
        yield advice("max.message.bytes", LARGEST_BATCH_BYTES), topic not in INPUTS
    elif topic in INPUTS and largest > 2 * LARGEST_BATCH_BYTES:
        yield (
            advice("max.message.bytes", f"{LARGEST_BATCH_BYTES}, to bound a worker's memory"),
            False,
        )

    in_sync, right = float(config.get("min.insync.replicas") or math.nan), max(copies - 1, 1)
    if in_sync < min(right, 2) or in_sync > right:
        yield advice("min.insync.replicas", right), in_sync != copies

    is_advice = topic in OUTPUTS and topic not in RECORDED
    if topic not in COMPACTED and not is_lasting and not is_advice:
        for setting in ("retention.ms", "retention.bytes"):
            if config.get(setting, "-1") != "-1":
                yield f"has {setting}={config[setting]}; no audit can reach further back", False


async def _configs(cluster: Cluster, names: list[str]) -> dict[str, dict[str, Any]]:
    """The settings of those topics whose settings may be read."""
    resources, found = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names], {}
    for response in await cluster.admin.describe_configs(resources):
        for code, _, _, name, entries in response.resources:
            if not code:
                found[name] = {entry[0]: entry[1] for entry in entries}
            elif code != TopicAuthorizationFailedError.errno:
                raise for_code(code)(name)
    return found


async def _timeout_ms(cluster: Cluster) -> int:
    """How long a broker waits for another to end a transaction, or 0 if that may not be read."""

    async def question() -> int:
        node = str(cluster.admin._client.get_random_node())
        resource = ConfigResource(ConfigResourceType.BROKER, node, {_BROKER_TIMEOUT: None})
        (response,) = await cluster.admin.describe_configs([resource])
        return max((int(e[1] or 0) for *_, own in response.resources for e in own), default=0)

    try:
        return await cluster.ask(question, CONNECT_SECONDS)
    except (KafkaError, Outage):  # A hosted service need not answer this.
        return 0
