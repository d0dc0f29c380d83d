"""Comparing a replay with the output topics, while workers may go on writing to them."""

from collections.abc import Iterator
from itertools import islice

import msgspec

from flexmon.audit.event_keys import subject_of
from flexmon.audit.ledger import Difference, Ledger
from flexmon.audit.manifest import Comparison, Plan, to_logs
from flexmon.audit.replay import Replay
from flexmon.audit.still_changing import StillChanging
from flexmon.audit.stretches import everything
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.recomputation import Recomputation
from flexmon.progress import Show
from flexmon.records.contract import RELAY, SUBTOTALS, contract_name
from flexmon.records.outputs.rejected import REJECTED, Rejected
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.times import parse_time
from flexmon.topics.cluster import Cluster
from flexmon.topics.log import Log

_AT_ONCE = 10_000


class Verification:
    """Reads the published events into a ledger, and tells which differences count."""

    def __init__(self, plan: Plan, comparison: Comparison, ledger: Ledger) -> None:
        self._plan, self._comparison, self._ledger = plan, comparison, ledger
        self._later = DirtyPeriods()
        self.recomputed = ledger.count_recomputed()
        self.moving = 0
        """Keys that differ, and that newer input or a newer tick bears on."""
        self.outputs_shortened = False

    async def read(
        self,
        cluster: Cluster,
        replay: Replay,
        recomputation: Recomputation,
        input_starts: dict[Log, int],
        show: Show,
    ) -> None:
        """Feed in the later input, and read the published events into the ledger.

        The recomputed values must be in the ledger already.
        """
        input_ends, later_ends = (
            to_logs(self._plan.input_ends),
            to_logs(self._comparison.later_input_ends),
        )
        later = everything(input_ends, later_ends)
        await replay.feed(cluster, recomputation, later, lambda _: None, show, self._later)

        def is_in_scope(topic: str, key: bytes, value: bytes) -> bool:
            """Whether to compare a record. One that makes no sense is compared, and so differs."""
            if topic != REJECTED.name:
                subject = subject_of(topic, key.decode(errors="replace"))
                return subject is None or self._plan.selection.has(subject)
            try:
                rejected = msgspec.json.decode(value, type=Rejected)
                source, partition, offset = contract_name(self._plan.prefix, key.decode()).split(
                    "|"
                )
                log, position = Log(source, int(partition)), int(offset)
            except (ValueError, msgspec.DecodeError, RecursionError):
                return True
            if log not in input_ends:
                return source not in (RELAY, SUBTOTALS)
            not_read = (
                0 <= position < input_starts[log] or input_ends[log] <= position < later_ends[log]
            )
            return not not_read and self._plan.selection.has_rejected(rejected)

        ends = to_logs(self._comparison.output_ends)
        starts = await cluster.starts(ends)
        self.outputs_shortened = any(starts.values())
        done, total = 0, sum(ends.values()) - sum(starts.values())
        async with cluster.read(starts, ends, may_be_compacted=True) as reader:
            async for batches in reader:
                for fetched in batches:
                    topic, partition = fetched.topic, fetched.partition
                    fetched = fetched.between(fetched.start, ends[Log(topic, partition)])
                    columns = (
                        fetched.keys,
                        fetched.values,
                        fetched.times_ms.tolist(),
                        fetched.offsets.tolist(),
                    )
                    records = (
                        r for r in zip(*columns, strict=True) if is_in_scope(topic, r[0], r[1])
                    )
                    self._ledger.add_published(topic, partition, records)
                    done += fetched.end - fetched.start
                show("Reading what was published", done / max(total, 1))

    def differences(self, recomputation: Recomputation) -> Iterator[Difference]:
        clocks_ms = (
            parse_time(t) // 1000 for t in (self._plan.clock, self._comparison.later_clock)
        )
        changing = StillChanging(recomputation, self._later, *clocks_ms)
        found = self._ledger.differences()
        while some := list(islice(found, _AT_ONCE)):
            subjects = {i: s for i, d in enumerate(some) if (s := subject_of(d.topic, d.key))}
            moving = changing.bears_on(list(subjects.values()))
            excused = {i for i, is_moving in zip(subjects, moving, strict=True) if is_moving}
            responses = (i for i in subjects if some[i].topic == RESERVE_RESPONSES.name)
            excused |= {i for i in responses if changing.bears_on_response(subjects[i])}
            self.moving += len(excused)
            yield from (difference for i, difference in enumerate(some) if i not in excused)
