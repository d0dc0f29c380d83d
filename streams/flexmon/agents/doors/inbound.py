"""One provider's way in: from its own topics, through the gate, to the admitted topics."""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from aiokafka.errors import TopicAuthorizationFailedError

from flexmon.agents.doors.context import BUSY_BYTES, POLL_SECONDS, DoorContext, deliver_whole
from flexmon.columns import Ints
from flexmon.door.bookmarks import Bookmark, inbound_name
from flexmon.door.gate import Checked, Gate
from flexmon.door.quota import BURST_SECONDS, cost_of, held_until_ms, paid_until_ms
from flexmon.records import limits
from flexmon.records.fetched import NOT_STAMPED, Fetched
from flexmon.records.origin import Origin, SentBy, encode_origin
from flexmon.records.outgoing import Outgoing
from flexmon.settings import Rules
from flexmon.topics.inputs import keyed_inputs
from flexmon.topics.layout import home_partition
from flexmon.topics.log import Log
from flexmon.topics.own_topics import input_of
from flexmon.topics.record_batches import UNOPENED, spooled
from flexmon.topics.unpacking import Unpacker
from flexmon.topics.writer import Writer

logger = logging.getLogger(__name__)
_REFUSED_BYTES = _REASON_CHARACTERS = 1000
_BROKEN_SECONDS = 60
_TOO_LARGE = (
    f"record: its batch unpacks to more than {limits.DOOR_BATCH_BYTES:,} bytes; "
    "lower the producer's batch.size"
)


class InboundDoor:
    """Passes each record on once: it moves its bookmark in the same transaction."""

    def __init__(
        self, context: DoorContext, provider: str, logs: Sequence[Log], rules: Rules
    ) -> None:
        self._context, self.provider, self._logs, self._rules = context, provider, logs, rules
        self.name = inbound_name(provider)
        self._home = home_partition(provider, context.partitions)
        self._bookmark, self._unpackers = Bookmark(), dict[Log, Unpacker]()
        self._passed_ms: dict[Log, int] = {}
        """For each log that may have more, the receipt of the last record that was passed on."""
        self.outcomes: Counter[str] = Counter()

    @property
    def delay_seconds(self) -> float:
        now_ms = self._context.now_ms()
        return (now_ms - min(self._passed_ms.values(), default=now_ms)) / 1000

    async def run(self) -> None:
        context, self._unpackers = self._context, {}
        async with context.open_writer(self.name) as writer:
            self._bookmark = await context.bookmarks.taken_over(self.name, self._home)
            while True:
                async with context.inbound_turns:
                    size = await self._turn(writer)
                await asyncio.sleep(POLL_SECONDS * (size < BUSY_BYTES))

    async def _turn(self, writer: Writer) -> int:
        """Returns the bytes that it has read."""
        before, outcomes = self._bookmark.outgoing(self.name, self._home), Counter[str]()
        outgoing, size = await self._next_parts(outcomes)
        if (bookmark := self._bookmark.outgoing(self.name, self._home)) != before:
            await deliver_whole(writer, [*outgoing, bookmark])
            self.outcomes += outcomes
        return size

    async def _next_parts(self, outcomes: Counter[str]) -> tuple[list[Outgoing], int]:
        """A part of each log that is within its quota, and the bytes that they took."""
        context, marks, outgoing, total = self._context, self._bookmark, list[Outgoing](), 0
        due = [log for log in self._logs if held_until_ms(marks[log].paid_ms) <= context.now_ms()]
        await self._poll([log for log in due if log not in self._unpackers])
        for log in filter(self._unpackers.__contains__, due):
            unpacker, mark = self._unpackers.pop(log), marks[log]
            gate = Gate(self.provider, await context.holdings.get(), self._rules)
            try:
                fetched, size = unpacker.next_part(may_stream=True)
                checked, own = await asyncio.to_thread(self._admit, gate, fetched, context.now_ms())
            except Exception as error:
                self._set_aside(log, error)
                continue
            outcomes.update(admitted=len(checked.places), refused=len(checked.refusals))
            # By the time of receipt, so that catching up after an outage is not taken for a flood.
            now_ms, received_ms = context.now_ms(), unpacker.received_ms
            sent_ms = now_ms if received_ms is None else min(received_ms, now_ms)
            cost = cost_of(checked, size)
            mark.paid_ms = paid_until_ms(mark.paid_ms, cost, sent_ms, context.quota)
            mark.offset, self._passed_ms[log] = unpacker.position, sent_ms or now_ms
            outgoing, total = outgoing + own, total + size
            if not unpacker.is_done:
                self._unpackers[log] = unpacker
        return outgoing, total

    async def _poll(self, logs: list[Log]) -> None:
        cluster = self._context.cluster
        try:
            found = await cluster.poll({log: self._bookmark[log].offset for log in logs})
        except TopicAuthorizationFailedError as error:
            for log in logs:
                self._set_aside(log, error)
            return
        for log in logs:
            if log not in found:
                self._passed_ms.pop(log, None)
            elif unpacker := found[log]:
                unpacker.open_large = partial(spooled, most_bytes=limits.DOOR_BATCH_BYTES)
                self._unpackers[log] = unpacker
            else:
                mark, start = self._bookmark[log], (await cluster.starts([log]))[log]
                logger.warning(
                    "%s, has no offset %d any more; going on from its start, %d",
                    log.described(cluster.prefix), mark.offset, start,
                )  # fmt: skip
                mark.offset = start

    def _set_aside(self, log: Log, error: Exception) -> None:
        """Hold a log as if it were over its quota, so that no deadline waits for it."""
        place, now_ms = log.described(self._context.cluster.prefix), self._context.now_ms()
        logger.error("cannot read %s; trying again in %d s: %r", place, _BROKEN_SECONDS, error)
        self._bookmark[log].paid_ms = now_ms + (_BROKEN_SECONDS + BURST_SECONDS) * 1000
        self._passed_ms.setdefault(log, now_ms)

    def _admit(self, gate: Gate, fetched: Fetched, now_ms: int) -> tuple[Checked, list[Outgoing]]:
        """A refused record is passed on too, so that a worker and an audit both reject it."""
        kind, offsets = input_of(Log(fetched.topic, fetched.partition)), fetched.offsets.tolist()
        receipts_ms: Ints = np.minimum(fetched.times_ms, now_ms) * fetched.stamped_by_broker
        if fetched.stamped_by_broker.all():
            checked = gate.check(kind, fetched.values, receipts_ms)
            unopened = [i for i in checked.refusals if fetched.values[i] is UNOPENED]
            checked.refusals |= dict.fromkeys(unopened, _TOO_LARGE)
        else:
            checked = Checked(refusals=dict.fromkeys(range(len(offsets)), NOT_STAMPED))
        times_ms = receipts_ms.tolist()

        def header(i: int, refusal: str | None = None) -> bytes:
            sent_by = SentBy(kind.sender, self.provider, None, fetched.partition, offsets[i])
            if refusal:
                size = len(fetched.values[i])
                return encode_origin(Origin(sent_by, None, refusal[:_REASON_CHARACTERS], size))
            return encode_origin(Origin(sent_by, times_ms[i], fills=checked.fills.get(i, ())))

        headers, partitions = list(map(header, checked.places)), self._context.partitions
        outgoing = keyed_inputs(kind.admitted, checked.keys, checked.values, partitions, headers)
        if refused := sorted(checked.refusals):
            keys = [fetched.keys[i][: limits.TEXT_CHARACTERS] for i in refused]
            values = [fetched.values[i][:_REFUSED_BYTES] for i in refused]
            headers = [header(i, checked.refusals[i]) for i in refused]
            outgoing.append(Outgoing(kind.admitted, self._home, keys, values, headers))
        return checked, outgoing
