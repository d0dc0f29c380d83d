"""Answering a question from a part of the log, which is widened until it is known to be enough."""

from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from typing import NamedTuple

import msgspec

from flexmon.audit.focus import Focus, Needs, needs_of
from flexmon.audit.intervals import Intervals
from flexmon.audit.late_records import LateRecords
from flexmon.audit.lookup import Lookup
from flexmon.audit.manifest import Plan, to_logs
from flexmon.audit.provenance import Sources
from flexmon.audit.replay import Replay
from flexmon.audit.stretches import Stretch, Stretches, count_offsets, everything
from flexmon.engine.recomputation import Recomputation
from flexmon.progress import Show
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.records.outputs.rejected import Reject, Rejected
from flexmon.records.times import parse_time
from flexmon.scratch import Scratch
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import home_partition
from flexmon.topics.log import Log, logs_of

_SCOUTED = (ACTIVATIONS.name, ACTIVATIONS.admitted, AGREEMENTS.name)
"""These few records tell how far back the runs go, before any telemetry is read in vain."""
_GROWTH = 4


class Recomputed(NamedTuple):
    """A recomputation that has had its input, and that the caller must close."""

    recomputation: Recomputation
    replay: Replay
    is_whole: bool
    """Nothing was skipped, so it also holds the periods that were not asked about."""


class _HeldBack:
    """The rejections of a try that may not be the last. On disk, since there can be any number."""

    def __init__(self) -> None:
        self._file, self._places = Scratch(), list[range]()

    def add(self, rejected: list[Rejected]) -> None:
        if rejected:
            self._places.append(self._file.append(msgspec.msgpack.encode(rejected)))

    def hand_to(self, reject: Reject) -> None:
        for place in self._places:
            reject(msgspec.msgpack.decode(self._file.read(place), type=list[Rejected]))


class Narrowing:
    """Reads the input of a plan: only what a question rests on, if the index allows."""

    def __init__(
        self,
        cluster: Cluster,
        plan: Plan,
        starts: Mapping[Log, int],
        lookup: Lookup,
        show: Show,
        sources: Sources | None = None,
    ) -> None:
        self._cluster, self._plan, self._lookup = cluster, plan, lookup
        self._starts, self._ends = starts, to_logs(plan.input_ends)
        self._show, self._sources = show, sources
        self._with_door_refusals = True

    async def read_whole(self, reject: Reject) -> Recomputed:
        return await self._read(everything(self._starts, self._ends), reject, None)

    async def read(self, focus: Focus, reject: Reject) -> Recomputed:
        self._with_door_refusals = False  # The index does not know of them.
        needs = Needs(focus.around.padded(1), Intervals.of())
        if self._is_whole(self._stretches(needs, INPUT_TOPICS)):
            return await self.read_whole(reject)
        scouted, _, needs = await self._read_enough(focus, needs, _SCOUTED)
        scouted.recomputation.close()
        needs = Needs(needs.whole.padded(1), needs.scored)
        found, rejected, _ = await self._read_enough(focus, needs, INPUT_TOPICS)
        rejected.hand_to(reject)
        return found

    async def _read_enough(
        self, focus: Focus, tried: Needs, topics: Collection[str]
    ) -> tuple[Recomputed, _HeldBack, Needs]:
        """Each try begins afresh, since records must be admitted in the order of their arrival."""
        now_ms, slack = parse_time(self._plan.clock) // 1000, 1
        stretches = self._stretches(tried, topics)
        while True:
            rejected, late = _HeldBack(), LateRecords(self._plan.rules, self._lookup)
            found = await self._read(stretches, rejected.add, late)
            with ExitStack() as unless_enough:
                unless_enough.enter_context(closing(found.recomputation))
                needs = needs_of(focus, found.recomputation, late, self._lookup, now_ms)
                slack *= _GROWTH
                tried = Needs(
                    tried.whole | needs.whole.beyond(tried.whole).padded(slack), needs.scored
                )
                if _holds(stretches, self._stretches(needs, topics)):
                    unless_enough.pop_all()
                    return found, rejected, needs
            stretches = self._stretches(tried, topics)

    async def _read(
        self, stretches: Stretches, reject: Reject, late: LateRecords | None
    ) -> Recomputed:
        replay = Replay(self._plan, with_door_refusals=self._with_door_refusals)
        if late:
            replay.listeners.append(late.note)
        if self._sources:
            self._sources.offsets.clear()
            replay.listeners.append(self._sources.note)
        with ExitStack() as on_failure:
            target = on_failure.enter_context(closing(Recomputation(self._plan.rules)))
            await replay.feed(self._cluster, target, stretches, reject, self._show)
            reject(target.finish())
            on_failure.pop_all()
        return Recomputed(target, replay, self._is_whole(stretches))

    def _stretches(self, needs: Needs, topics: Collection[str]) -> Stretches:
        points, found = self._plan.selection.points, {}
        for topic in self._plan.input_ends.keys() & set(topics):
            partitions, periods = len(self._plan.input_ends[topic]), needs.of(topic)
            homes = {home_partition(point, partitions) for point in points or ()}
            for log in logs_of([topic], partitions):
                offsets = range(self._starts[log], self._ends[log])
                is_away = points is not None and log.partition not in homes
                found[log] = self._lookup.stretches(log, offsets, periods, only_foreign=is_away)
        return found

    def _is_whole(self, stretches: Stretches) -> bool:
        return count_offsets(stretches) == count_offsets(everything(self._starts, self._ends))


def _holds(read: Stretches, wanted: Stretches) -> bool:
    def offsets(own: list[Stretch]) -> Intervals:
        return Intervals.of(*(range(each.start, each.end) for each in own))

    return not any(offsets(own).beyond(offsets(read[log])) for log, own in wanted.items())
