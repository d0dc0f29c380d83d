"""One partition's way out: each event, as each provider sees it, to that provider's own topic."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any

from flexmon.agents.doors.context import BUSY_BYTES, POLL_SECONDS, DoorContext, deliver_whole
from flexmon.door.bookmarks import Bookmark, outbound_name
from flexmon.door.holdings import Holdings
from flexmon.door.view import View, concerned
from flexmon.records.fetched import Fetched
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs import DECODERS, OUTPUTS, UNUSABLE
from flexmon.records.outputs.rejected import REJECTED
from flexmon.topics.log import Log
from flexmon.topics.own_topics import outbound, outbound_key
from flexmon.topics.unpacking import Unpacker
from flexmon.topics.writer import Writer

logger = logging.getLogger(__name__)
_LOOK_BACK_MS = 3_600_000
"""Where a door with no bookmark begins: well before it can have heard of the first enrolment."""


class OutboundDoor:
    """Passes each event on once: it moves its bookmark in the same transaction."""

    def __init__(self, context: DoorContext, partition: int) -> None:
        self._context, self._partition = context, partition
        self.name = outbound_name(partition)

    async def run(self) -> None:
        context, logs = self._context, [Log(topic, self._partition) for topic in OUTPUTS]
        async with context.open_writer(self.name) as writer:
            bookmark = await context.bookmarks.taken_over(self.name, self._partition)
            if not bookmark.marks:
                since_ms = context.now_ms() - _LOOK_BACK_MS
                for log, offset in (await context.cluster.ends(logs, since_ms)).items():
                    bookmark[log].offset = offset
                await writer.deliver([bookmark.outgoing(self.name, self._partition)])
            while True:
                async with context.outbound_turns:
                    size = await self._turn(logs, bookmark, writer)
                await asyncio.sleep(POLL_SECONDS * (size < BUSY_BYTES))

    async def _turn(self, logs: list[Log], bookmark: Bookmark, writer: Writer) -> int:
        """Returns the bytes that it has read."""
        if not (found := await self._context.cluster.poll({g: bookmark[g].offset for g in logs})):
            return 0
        outgoing, size = await self._pass_on(found, bookmark)
        await deliver_whole(writer, [*outgoing, bookmark.outgoing(self.name, self._partition)])
        return size

    async def _pass_on(
        self, found: dict[Log, Unpacker | None], bookmark: Bookmark
    ) -> tuple[list[Outgoing], int]:
        context, outgoing, total = self._context, list[Outgoing](), 0
        # After the events were read, so that both know of all that led to them.
        readers, holdings = (await context.enrolment.get()).readers, await context.holdings.get()
        for log, unpacker in found.items():
            if unpacker is None:
                place = log.described(context.cluster.prefix)
                logger.warning("%s, has lost events that no provider was sent", place)
                bookmark[log].offset = (await context.cluster.starts([log]))[log]
                continue
            while not unpacker.is_done:
                fetched, size = unpacker.next_part(may_stream=True)
                outgoing += await asyncio.to_thread(_addressed, fetched, readers, holdings)
                bookmark[log].offset, total = unpacker.position, total + size
        return outgoing, total


def _addressed(fetched: Fetched, readers: Container[str], holdings: Holdings) -> list[Outgoing]:
    topic, found = fetched.topic, defaultdict[str, list[tuple[bytes, bytes]]](list)
    events = list(_usable(fetched))
    holdings.look_up(filter(None, (getattr(each, "metering_point", None) for each, *_ in events)))
    for event, key, value in events:
        # A rejection's own key is a place in a shared topic.
        shown_key = outbound_key(topic, key * (topic != REJECTED.name))
        with suppress(*UNUSABLE):
            for provider in filter(readers.__contains__, concerned(event, holdings)):
                if body := View(provider, holdings).encoded(event, value):
                    found[provider].append((shown_key, body))
    return [
        Outgoing(outbound(provider), 0, [key for key, _ in own], [body for _, body in own])
        for provider, own in found.items()
    ]


def _usable(fetched: Fetched) -> Iterator[tuple[Any, bytes, bytes]]:
    """Each event that can be decoded, with its key and its bytes."""
    for key, value in zip(fetched.keys, fetched.values, strict=True):
        with suppress(*UNUSABLE):
            yield DECODERS[fetched.topic].decode(value), key, value
