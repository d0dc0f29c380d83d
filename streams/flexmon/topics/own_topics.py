"""The names of a provider's own topics. A provider is enrolled for as long as they exist."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from flexmon.records.contract import Input
from flexmon.records.inputs import OF_PROVIDERS
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log, logs_of

_UNSAFE = re.compile(r"[^A-Za-z0-9_-]|_(?=[0-9A-F]{2})")
_ESCAPED = re.compile(rb"_([0-9A-F]{2})")
_OWN = re.compile(rf"from\.([^.]+)\.(?:{'|'.join(OF_PROVIDERS)})|to\.([^.]+)")


def id_of(provider: str) -> str:
    """A name as Kafka allows it. Each byte of any other character is written as in `_20`."""
    return _UNSAFE.sub(lambda found: "".join(f"_{b:02X}" for b in found[0].encode()), provider)


def inbound(provider: str, kind: Input) -> str:
    return f"from.{id_of(provider)}.{kind.name}"


def outbound(provider: str) -> str:
    return f"to.{id_of(provider)}"


def outbound_key(topic: str, key: bytes = b"") -> bytes:
    """All outputs share one topic, so the key tells them apart."""
    return topic.encode() + b"|" + key


def input_of(log: Log) -> Input:
    return OF_PROVIDERS[log.topic.rpartition(".")[2]]


@dataclass
class Enrolment:
    """The providers that have topics of their own."""

    senders: dict[str, list[Log]] = field(default_factory=dict)
    """Each one's inbound partitions."""
    readers: set[str] = field(default_factory=set)


async def enrolment(cluster: Cluster) -> Enrolment:
    senders, readers = defaultdict[str, list[Log]](list), set[str]()
    for topic, count in sorted((await cluster.all_partition_counts()).items()):
        if (found := _OWN.fullmatch(topic)) and (provider := _name_of(found[1] or found[2])):
            if found[1]:
                senders[provider] += logs_of([topic], count)
            else:
                readers.add(provider)
    return Enrolment(dict(senders), readers)


def _name_of(text: str) -> str | None:
    """None unless it is that name's own id, so that no two sets of topics speak for one name."""
    name = _ESCAPED.sub(lambda found: bytes.fromhex(found[1].decode()), text.encode())
    return provider if id_of(provider := name.decode(errors="replace")) == text else None
