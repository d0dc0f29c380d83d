"""The driver of one partition in a worker: fetched records in; events and checkpoints out."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Ints, distinct, without
from flexmon.engine import relay
from flexmon.engine.events import Placement, Publisher
from flexmon.engine.facts.agreement_sweep import AgreementSweep
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.indexing.indexer import Indexer
from flexmon.engine.ingestion import Ingestion
from flexmon.engine.portfolios.stage import PortfolioStage
from flexmon.engine.present import Tally
from flexmon.engine.progress.stage import ProgressStage
from flexmon.engine.relay import RulesInForce, Tick
from flexmon.engine.stages import Stages
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.carried import Follow
from flexmon.engine.verdicts.carry_forward import carry_forward
from flexmon.engine.verdicts.stage import VerdictStage
from flexmon.records.contract import RELAY, STATE
from flexmon.records.fetched import Fetched
from flexmon.records.inputs import ADMITTED
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.records.skews import Skew, note_skews
from flexmon.rules.periods import DAY_SECONDS, PERIOD_SECONDS
from flexmon.settings import Rules
from flexmon.state.head import Head
from flexmon.state.store import Store
from flexmon.state.tables import Tables

PUBLISHES_PER_CHECKPOINT = 1000
"""Bounds the revisions that a crashed owner can have used without saving them."""
_BURST_PERIODS = 1000
_DIRTY_PAGES = 2000
_MANY_POINTS = 250_000
"""With more than this in all partitions, their ids are worth packing when memory is short."""
_BACKLOG_MS = 5000


@dataclass(frozen=True)
class Checkpoint:
    """The records of one checkpoint, delivered in two steps: the outputs, and then the state."""

    outputs: list[Outgoing]
    state: list[Outgoing]
    """Findings, the subtotals for other partitions, and last the state that knows of them."""


class Partition:
    """Drives the stages of one partition, as records and ticks arrive."""

    def __init__(
        self, placement: Placement, store: Store, head: Head, rules: Rules, ends: Mapping[str, int]
    ) -> None:
        """Resume from `head`.

        `ends` are the end offsets, read after the former owner was fenced.
        """
        self.head, self.rules, self._placement = head, rules, placement
        self._tables = Tables(store)
        self._stages = Stages(self._tables, rules, Publisher(head, placement))
        self._facts, self._assessor = self._stages.facts, self._stages.assessor
        self._sweep = AgreementSweep(store, self._facts)
        self._dirty = DirtyPeriods()
        self.indexer = Indexer(store, head, self._facts, placement.partition)
        self._ingestion = Ingestion(
            placement, head, self._stages, self._dirty, self.indexer, lambda: self.is_full
        )
        self._publishes_since_checkpoint = 0
        self._must_state_skews = self.in_burst = False
        """Many periods closed at once since the last checkpoint."""

        # A former owner that did not close may have published results that the state knows
        # nothing of. So outbid its revisions, and repeat whatever it could have read.
        self._republish_until = {} if head.closed else dict(ends)
        if not head.closed:
            step = PUBLISHES_PER_CHECKPOINT
            highest = max(head.highest_revision, head.lowest_revision) + step
            head.lowest_revision = highest + step - highest % step

    def takeover(self) -> Checkpoint:
        """The checkpoint that records a new owner.

        It must be delivered before any output: from then on this owner may have published.
        """
        return Checkpoint([], [self._statement(), self._state(closed=False)])

    def tick(self, time_ms: int) -> bytes:
        """The record that announces a watermark on this partition's relay, and states its rules."""
        head = self.head
        has_admitted = any(map(head.offsets.get, ADMITTED))
        in_force = RulesInForce(self.rules, head.editions, head.skews, has_admitted)
        return relay.encode(Tick(time_ms, in_force))

    def ingest(self, fetched: Fetched, now_ms: int) -> Counter[str]:
        """Take records in, as far as `head.offsets` then says. Counts them by outcome.

        `now_ms` only tells a backlog from fresh input, and changes no result.
        """
        if self.has_unassessed:
            return Counter()
        self._stages.present.note(fetched)
        # A backlog's results are late already, and cost less when a checkpoint makes them together.
        self._dirty.all_can_wait = int(fetched.arrivals_ms.max(initial=0)) < now_ms - _BACKLOG_MS
        return self._ingestion.ingest(fetched)

    def note_skews(self, fetched: Fetched, now_ms: int) -> Skew | None:
        """Correct the unread records that are stamped in the future. Returns any new skew."""
        skews, known = self.head.skews, len(self.head.skews)
        if fetched.end > (start := self.head.offsets[fetched.topic]):
            note_skews(skews, fetched.between(start, fetched.end), now_ms)
            self._must_state_skews = True
        return skews[-1] if skews[known:] else None

    def rewind(self, watermark_ms: int) -> None:
        """Take the watermark back, and revise every period whose deadline it had passed early."""
        first = (watermark_ms // 1000 - 2 * DAY_SECONDS) // PERIOD_SECONDS
        self.head.clock_ms = watermark_ms
        self.head.revise_from = min(first, self.head.revise_from or first)

    @property
    def has_outputs(self) -> bool:
        return (
            bool(self._ingestion.waiting)
            or self._dirty.urgent
            or any(s.is_dirty for s in self._stages)
        )

    @property
    def has_unassessed(self) -> bool:
        """Whether periods wait for their turn. Input then waits too, or it could outpace them."""
        return bool(self.head.unassessed)

    @property
    def is_full(self) -> bool:
        """Whether a checkpoint must come before more input or outputs."""
        return (
            self._tables.is_full
            or self.has_unassessed
            or self._tables.dirty_pages > _DIRTY_PAGES
            or self._ingestion.holds_much
            or self._publishes_since_checkpoint >= PUBLISHES_PER_CHECKPOINT - 1
        )

    @property
    def is_behind(self) -> bool:
        """Whether any work is left for the next checkpoint, which should then come at once."""
        is_sweeping = self._sweep.is_under_way or self.head.revise_from is not None
        return (
            is_sweeping
            or self.has_unassessed
            or bool(self.head.unfinished)
            or any(stage.is_behind for stage in self._stages)
        )

    @property
    def standings(self) -> Mapping[str, BaselineAccuracyResult]:
        return self._stages[PortfolioStage].standings

    def running(self, period: int) -> Counter[Tally]:
        """This partition's part in the sums of a period that runs, as of the last checkpoint."""
        sums = self._stages[ProgressStage].sums(period)
        sums.update(self._stages[PortfolioStage].ordered.sums(period))
        return sums

    def outputs(self) -> list[Outgoing]:
        """What should go out at once, without waiting for a checkpoint."""
        assert self._publishes_since_checkpoint < PUBLISHES_PER_CHECKPOINT - 1
        keys = self._affected(self._dirty.drain_urgent())
        if len(keys) > _BURST_PERIODS:
            self.in_burst = True
            # When many points close a period at once, verdicts do not queue behind plain energy.
            declared = self._facts.totals.get(keys).was_declared
            self._dirty.add(now=keys[:0], can_wait=keys[~declared])
            keys = keys[declared]
            if len(keys) > _BURST_PERIODS:
                return self._validations_first(keys)
        return self._update(self._assess(keys))

    def checkpoint(self, *, closing: bool = False) -> Checkpoint:
        """Every output still owed, and the state that goes with them."""
        # 1. Due: timers and changed agreements make periods dirty.
        waited, self.head.unassessed = np.array(self.head.unassessed, np.int64), []
        self._mark_due(now_ms := self.head.clock_ms, waited)
        # 2. Assess the dirty periods, and those that have had to wait.
        dirty = self._affected(self._dirty.drain_all())
        assessment = self._assess(distinct(np.append(waited, dirty)) if len(waited) else dirty)
        # 3. Update: the events that go out before the state.
        outputs = self._update(assessment)
        # 4. Checkpoint: the records that go in the state's transaction.
        with_state = [group for stage in self._stages for group in stage.checkpoint(now_ms)]
        with_state += self.indexer.checkpoint()
        if self._must_state_skews:
            with_state, self._must_state_skews = [*with_state, self._statement()], False
        # 5. Expire, once every result is out.
        if not self.has_unassessed:
            self._facts.expire(now_ms)
        # 6. Save.
        self._publishes_since_checkpoint, self.in_burst = 0, False
        self._stop_republishing_if_caught_up()
        state = self._state(closed=closing and not self._republish_until)
        return Checkpoint(outputs, [*with_state, state])

    def drop_caches(self) -> None:
        """Free all the memory that can be freed. Call it right after `checkpoint`."""
        self._tables.drop_caches()
        if len((points := self._facts.points).names) * self.head.partitions > _MANY_POINTS:
            points.pack()

    def _mark_due(self, now_ms: int, waited: Ints) -> None:
        self._dirty.add(np.array(self.head.unfinished, np.int64))
        self.head.unfinished, onwards = [], self._dirty.drain_onwards()
        if (first := self.head.revise_from) is not None:
            points = range(len(self._facts.points.names))
            onwards = {point: min(first, onwards.get(point, first)) for point in points}
            for stage in self._stages:
                stage.rulebook_changed(first)
            self.head.revise_from = None
        swept = self._sweep.next(onwards, now_ms)
        self._dirty.add(swept.key[swept.was_declared])
        frequency_periods = self._dirty.drain_frequency()
        for stage in self._stages:
            stage.agreements_changed(swept.key)
            stage.frequency_changed(frequency_periods)
            self._dirty.add(without(stage.due(now_ms), waited))

    def _affected(self, keys: Ints) -> Ints:
        # A former owner may have published what follows from a change that was then undone.
        follow: Follow = "always" if self._republish_until else "changes"
        keys, head = self._facts.affected(keys), self.head
        return carry_forward(self._assessor, keys, head.clock_ms, follow, head.unfinished)

    def _assess(self, keys: Ints) -> Assessment:
        """Assess the periods that fit in memory. The others wait for a checkpoint."""
        if not len(keys):
            return self._assessor.nothing
        fits = self._facts.fit_at_once(keys)
        self.head.unassessed += keys[~fits].tolist()
        return self._assessor.assess(keys[fits], self.head.clock_ms)

    def _update(self, assessment: Assessment) -> list[Outgoing]:
        outgoing = self._ingestion.drain()
        if len(assessment.keys) or any(stage.is_dirty for stage in self._stages):
            self._publishes_since_checkpoint += 1
            for stage in self._stages:
                outgoing += stage.update(assessment, even_unchanged=bool(self._republish_until))
        return outgoing

    def _validations_first(self, keys: Ints) -> list[Outgoing]:
        """Only these periods' validations. All else that follows waits for the checkpoint."""
        self._dirty.add(now=keys[:0], can_wait=keys)
        self._publishes_since_checkpoint += 1
        return self._stages[VerdictStage].update_validations(self._assess(keys))

    def _stop_republishing_if_caught_up(self) -> None:
        offsets, ends = self.head.offsets, self._republish_until
        if not self.is_behind and all(offsets[topic] >= end for topic, end in ends.items()):
            self._republish_until = {}

    def _statement(self) -> Outgoing:
        """A tick that announces no time, and so only tells auditors how the input is read."""
        return Outgoing(RELAY, self._placement.partition, [None], [self.tick(0)])

    def _state(self, *, closed: bool) -> Outgoing:
        self.head.closed = closed
        keys, values = zip(*self._tables.changelog(self.head), strict=True)
        return Outgoing(STATE, self._placement.partition, keys, values)
