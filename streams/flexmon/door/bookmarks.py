"""The topic `door`, in which each Kafka door keeps its place."""

import asyncio

import msgspec
from msgspec import Struct

from flexmon.door.following import Fresh, Tail
from flexmon.errors import CannotRun
from flexmon.records.contract import DOOR
from flexmon.records.fetched import Fetched
from flexmon.records.outgoing import Outgoing
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log
from flexmon.topics.own_topics import id_of

FORMAT = 1


def inbound_name(provider: str) -> str:
    return f"in.{id_of(provider)}"


def outbound_name(partition: int) -> str:
    return f"out.{partition}"


class Mark(Struct):
    """A door's place in one log."""

    offset: int = 0
    """The first that has not been passed on."""
    paid_ms: float = 0
    """The time up to which the sender has used its quota."""


class Bookmark(Struct):
    """How far a door has passed some logs on. It is written in the same transaction."""

    format: int = FORMAT
    marks: dict[str, dict[int, Mark]] = {}
    """By topic and partition."""

    def __getitem__(self, log: Log) -> Mark:
        return self.marks.setdefault(log.topic, {}).setdefault(log.partition, Mark())

    def outgoing(self, name: str, partition: int) -> Outgoing:
        return Outgoing(DOOR, partition, [name.encode()], [msgspec.json.encode(self)])


class Bookmarks:
    """The last committed bookmark of every door, by the door's name."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._values = cluster, dict[bytes, bytes]()
        self._tail = Tail(cluster, DOOR, self._take)
        self.fresh = Fresh(self._look)

    def __getitem__(self, name: str) -> Bookmark:
        try:
            bookmark = msgspec.json.decode(self._values.get(name.encode(), b"{}"), type=Bookmark)
        except msgspec.DecodeError as error:
            raise CannotRun(f"the topic {DOOR} has no bookmark under {name}: {error}") from None
        if bookmark.format > FORMAT:
            raise CannotRun(f"the topic {DOOR} has format {bookmark.format}, from a newer flexmon")
        return bookmark

    async def taken_over(self, name: str, partition: int) -> Bookmark:
        """A door's bookmark, once its former owner is fenced and can commit no other."""
        log = Log(DOOR, partition)
        end = (await self._cluster.ends([log], confirmed=True))[log]
        while (await self.fresh.get())._tail.positions.get(log, 0) < end:
            await asyncio.sleep(0.1)
        return self[name]

    def _take(self, fetched: Fetched) -> None:
        self._values.update(zip(fetched.keys, fetched.values, strict=True))

    async def _look(self) -> "Bookmarks":
        await self._tail.catch_up()
        return self
