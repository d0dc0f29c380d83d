"""A worker's way into one partition: each fetched record is merged, forwarded or rejected, once."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from flexmon.engine import relay
from flexmon.engine.events import Placement
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.indexing.indexer import Indexer
from flexmon.engine.relay import Forwarded, Tick
from flexmon.engine.stages import Stages
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import RELAY, Route
from flexmon.records.decode import decode
from flexmon.records.decoded import Decoded
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import ADMITTED
from flexmon.records.outgoing import Outgoing, rejections
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.skews import corrected
from flexmon.state.codec import Codec, M
from flexmon.state.head import Head

_WAITING_BYTES = 8_000_000


class Ingestion:
    """Takes fetched records into the stages, and holds the forwards and rejections that result."""

    def __init__(
        self,
        placement: Placement,
        head: Head,
        stages: Stages,
        dirty: DirtyPeriods,
        indexer: Indexer,
        is_full: Callable[[], bool],
    ) -> None:
        """`is_full` tells when the partition needs a checkpoint before more input."""
        self._placement, self._head, self._dirty, self._is_full = placement, head, dirty, is_full
        self._stages, self._facts, self._indexer = stages, stages.facts, indexer
        self._facts.room.divide(head.partitions)
        self._receivers = {stage.messages.topic: stage for stage in stages if stage.messages}
        self.waiting: list[Outgoing] = []
        self._waiting_bytes = 0

    @property
    def holds_much(self) -> bool:
        return self._waiting_bytes > _WAITING_BYTES

    def drain(self) -> list[Outgoing]:
        outgoing, self.waiting, self._waiting_bytes = self.waiting, [], 0
        return outgoing

    def ingest(self, fetched: Fetched) -> Counter[str]:
        """Ingest fetched records, or the first of them if they are costly; see `head.offsets`.

        Returns how many had each outcome, by `<topic>/<outcome>`.
        """
        topic, head = fetched.topic, self._head
        assert fetched.start <= head.offsets[topic], "input would be skipped"
        outcomes: Counter[str] = Counter()
        if fetched.end <= head.offsets[topic]:
            return outcomes
        fetched = fetched.between(head.offsets[topic], end := fetched.end)
        if topic == RELAY:
            end = self._ingest_relayed(fetched, outcomes)
        elif (stage := self._receivers.get(topic)) and stage.messages:
            for _, message in self._own_messages(fetched, stage.messages, outcomes):
                stage.receive(message)
        elif fetched.values:
            end = self._ingest_input(corrected(fetched, head.skews), outcomes)
        else:
            self._indexer.note_read(fetched, head.latest_ms.get(topic, 0))
        head.offsets[topic] = end
        for name, count in outcomes.items():
            head.records[name] = head.records.get(name, 0) + count
        return outcomes

    def _ingest_input(self, fetched: Fetched, outcomes: Counter[str]) -> int:
        """Returns the offset that it reached."""
        topic, head, end = fetched.topic, self._head, fetched.end
        since_ms = head.latest_ms.get(topic, 0)
        for batch, unstamped in fetched.to_batches(
            self._placement.prefix, since_ms, head.editions, self._facts.rulebooks.edition
        ):
            if (taken := self._ingest_batch(batch, outcomes)) < len(batch):
                end = int(batch.positions[taken])
            unstamped = [record for record in unstamped if (record.offset or 0) < end]
            self._reject(topic, unstamped, outcomes)
            self._indexer.note_unreadable(unstamped)
            if end < fetched.end:
                break
        read = fetched.between(fetched.start, end)
        head.latest_ms[topic] = int(read.arrivals_ms.max(initial=since_ms))
        self._indexer.note_read(read, since_ms)
        assert outcomes.total() == len(read.values), "a record is not accounted for"
        return end

    def _ingest_batch(self, batch: Batch, outcomes: Counter[str]) -> int:
        """Returns how many of the leading records it took."""
        topic, refused = batch.source.topic, []
        decoded, malformed = decode(batch)
        taken = len(batch)
        if (step := self._stages.first_step(decoded)) < len(decoded.keys):
            end = int(decoded.batch.positions[step])
            decoded, taken = decoded.only(np.arange(step)), int(batch.positions.searchsorted(end))
            malformed = [record for record in malformed if (record.offset or 0) < end]
        well_formed = decoded
        if decoded.input.route is Route.EVERYWHERE:
            self._stages.ingest(decoded, self._dirty)
            if batch.source.partition != self._placement.partition:
                return taken  # The partition that read them has counted them.
            self._relay(decoded.batch, set(range(self._head.partitions)) - {batch.source.partition})
        elif decoded.input.route is not Route.NOT_KEPT:
            decoded = self._admit_points(decoded, outcomes)
            refused = self._stages.ingest(decoded, self._dirty)
        if batch.source.partition == self._placement.partition:
            self._indexer.note_records(well_formed, is_foreign=decoded is not well_formed)
            if topic not in ADMITTED:  # Or one provider's garbage would slow every question.
                self._indexer.note_unreadable(malformed)
        outcomes[f"{topic}/accepted"] += len(decoded.keys) - len(refused)
        self._reject(topic, malformed + refused, outcomes)
        return taken

    def _admit_points(self, decoded: Decoded, outcomes: Counter[str]) -> Decoded:
        """Forward records to their home partitions, and return those that have a place here.

        The point in the record decides, not its key.
        """
        own, points = self._placement.partition, self._facts.points
        homes = {point: self._placement.home_of(point) for point in points.unknown(decoded.keys)}
        if others := set(homes.values()) - {own}:
            home = np.array([homes.get(point, own) for point in decoded.keys])
            for other in sorted(others):
                strays = decoded.batch.take(np.flatnonzero(home == other))
                self._relay(strays, {other})
                outcomes[f"{strays.source.topic}/forwarded"] += len(strays)
            decoded = decoded.only(np.flatnonzero(home == own))
        decoded, refused = self._facts.room.admit(decoded, homes.keys())
        self._reject(decoded.batch.source.topic, refused, outcomes)
        return decoded

    def _relay(self, batch: Batch, partitions: set[int]) -> None:
        bundles = list(relay.bundles(batch))
        for partition in sorted(partitions) if bundles else ():
            self._send(Outgoing(RELAY, partition, [None] * len(bundles), bundles))

    def _ingest_relayed(self, fetched: Fetched, outcomes: Counter[str]) -> int:
        """Returns the offset that it reached."""
        for offset, message in self._own_messages(fetched, relay.CODEC, outcomes):
            match message:
                case Tick(time_ms):
                    self._head.clock_ms = max(self._head.clock_ms, time_ms)
                case Forwarded() if not self._ingest_bundle(message, outcomes):
                    return offset
                case Forwarded() if self._is_full():
                    return offset + 1
        return fetched.end

    def _ingest_bundle(self, bundle: Forwarded, outcomes: Counter[str]) -> bool:
        """Ingest each forwarded record once. Tells whether it has taken all of them.

        A partition that recovers forwards again, in the same order.
        """
        origin = f"{bundle.topic}/{bundle.partition}"
        batch = bundle.to_batch(self._placement.prefix)
        if not len(new := np.flatnonzero(batch.positions > self._head.relayed.get(origin, -1))):
            return True
        taken = self._ingest_batch(batch if len(new) == len(batch) else batch.take(new), outcomes)
        self._head.relayed[origin] = int(batch.positions[new[taken - 1]])
        return taken == len(new)

    def _own_messages(
        self, fetched: Fetched, codec: Codec[M], outcomes: Counter[str]
    ) -> Iterator[tuple[int, M]]:
        source = Source.in_kafka(self._placement.prefix, fetched.topic, self._placement.partition)
        for offset, value in zip(fetched.offsets.tolist(), fetched.values, strict=True):
            if (message := codec.decode(value)) is not None:
                yield offset, message
            else:
                rejected = source.reject(offset, value, "record: this topic is flexmon's own")
                self._reject(fetched.topic, [rejected], outcomes)

    def _reject(self, topic: str, rejected: list[Rejected], outcomes: Counter[str]) -> None:
        if rejected:
            self._send(rejections(self._placement.partition, rejected))
            outcomes[f"{topic}/rejected"] += len(rejected)

    def _send(self, group: Outgoing) -> None:
        self.waiting.append(group)
        self._waiting_bytes += group.value_bytes
