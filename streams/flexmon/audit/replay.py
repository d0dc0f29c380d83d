"""Feeding the input topics to a recomputation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from flexmon.audit.arrival_order import in_arrival_order
from flexmon.audit.manifest import Plan
from flexmon.audit.stretches import Stretches, count_offsets, read_stretches, within
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.room import Headcount
from flexmon.engine.recomputation import Recomputation
from flexmon.progress import Show
from flexmon.records.batch import Batch
from flexmon.records.decode import decode
from flexmon.records.decoded import Decoded
from flexmon.records.editions import EditionEnds
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import ADMITTED
from flexmon.records.outputs.rejected import Reject, Rejected
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import home_partition
from flexmon.topics.log import Log


class Replay:
    """Reads ranges of the input topics into a recomputation, in the order of their arrival.

    Strayed records need no forwarding here, so nothing that a worker wrote is trusted.
    """

    def __init__(self, plan: Plan, *, with_door_refusals: bool = True) -> None:
        self._with_door_refusals = with_door_refusals
        self._prefix, self._selection = plan.prefix, plan.selection
        self._editions = dict(enumerate(plan.editions))
        self._skews = dict(enumerate(plan.skews))
        self._partitions = min(map(len, plan.input_ends.values()), default=1)
        self._home_of = partial(home_partition, partitions=self._partitions)
        self._everyone = Headcount()
        self._everyone.divide(self._partitions, self._home_of)
        self._latest_ms: dict[Log, int] = {}
        self.records = 0
        self.listeners: list[Callable[[Decoded, list[Rejected]], None]] = []
        """Each hears of the records of the chosen points, and of those that were refused."""

    async def feed(
        self,
        cluster: Cluster,
        target: Recomputation,
        stretches: Stretches,
        reject: Reject,
        show: Show,
        dirty: DirtyPeriods | None = None,
    ) -> None:
        target.divide(self._partitions, self._home_of)
        total = self.records + count_offsets(stretches)
        async with read_stretches(cluster, stretches) as reader:
            async for whole in in_arrival_order(reader, dict(reader.unfinished), self._skews):
                for fetched, stretch in within(whole, stretches):
                    rejected = self._take(fetched, stretch.since_ms, target, dirty)
                    reject(list(filter(self._selection.has_rejected, rejected)))
                    self.records += len(fetched.values)
                    show("Reading the topics", self.records / total)

    def _take(
        self, fetched: Fetched, since_ms: int, target: Recomputation, dirty: DirtyPeriods | None
    ) -> list[Rejected]:
        log, rejected = Log(fetched.topic, fetched.partition), []
        since_ms = max(since_ms, self._latest_ms.get(log, 0))
        self._latest_ms[log] = max(since_ms, int(fetched.arrivals_ms.max()))
        editions = self._editions.get(fetched.partition, EditionEnds())
        for batch, unstamped in fetched.to_batches(
            self._prefix, since_ms, editions, target.rulebooks.edition
        ):
            rejected += unstamped + self._ingest(batch, target, dirty)
        return rejected

    def _ingest(
        self, batch: Batch, target: Recomputation, dirty: DirtyPeriods | None
    ) -> list[Rejected]:
        decoded, malformed = decode(batch)
        if batch.source.topic in ADMITTED and not self._with_door_refusals:
            malformed = []
        crowded_out: list[Rejected] = []
        if (chosen := self._selection.points) is not None:
            decoded, crowded_out = self._everyone.admit(decoded)
            # Other dates cannot be left out here: they decide what has expired.
            if decoded.input.is_about_points:
                decoded = decoded.only(np.flatnonzero([point in chosen for point in decoded.keys]))
        refused = target.ingest(decoded, dirty)
        for listener in self.listeners:
            listener(decoded, refused)
        return malformed + crowded_out + refused
