"""The progress stage: events for how each declared period is going while it runs."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags, Ints, distinct, without
from flexmon.engine.present import Tally
from flexmon.engine.progress.outlook import Outlook
from flexmon.engine.progress.pools import PoolParts
from flexmon.engine.progress.results import progress_results
from flexmon.engine.progress.status import BEHIND, NO_DATA, WITHDRAWN, statuses
from flexmon.engine.stage import Stage, StageContext
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.progress import PROGRESS, PROGRESS_STATUSES
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.samples import SLOT_MS
from flexmon.rules.verdict import Verdict
from flexmon.state.blocks import Keyed
from flexmon.state.keys import key_of, period_of
from flexmon.state.shelved import Shelved
from flexmon.state.store import NEVER

AFTERWARDS_SECONDS = 120
"""How long a period is followed past its end, so that its last samples count."""


@dataclass
class LastProgress(Keyed):
    """The last event that this owner published about a period."""

    digest: Ints
    revision: Ints
    status: Ints
    wake_ms: Ints
    """The watermark at which time alone may change it."""


class ProgressStage(Stage):
    """The stage that publishes progress, at each checkpoint.

    It stores nothing. Its events go in the state's transaction, so the head knows their highest
    revision, and a new owner starts above that and publishes every running period again.
    """

    outputs = (PROGRESS,)

    def __init__(self, context: StageContext) -> None:
        self._facts, self._assessor = context.facts, context.assessor
        self._publisher, self._present = context.publisher, context.present
        self._lowest_revision = context.publisher.head.highest_revision + 1
        self._periods = range(0)
        self._last = Shelved(context.tables, LastProgress)
        self._parts = Shelved(context.tables, PoolParts)
        self._changed: list[Ints] = []
        self._waiting = np.empty(0, np.int64)
        """The periods that the last checkpoint had no room for."""

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        if len(keys := assessment.validations.key):
            self._changed.append(keys)
        return []

    def checkpoint(self, now_ms: int) -> list[Outgoing]:
        begun = self._follow_the_present()
        keys = np.concatenate(
            [*begun, *self._changed, self._last.rows.key[self._last.rows.wake_ms <= now_ms]]
        )
        self._changed = []
        keys = np.append(self._waiting, without(keys, self._waiting))
        if not len(keys := self._first_in_line(keys[self._is_followed(keys)])):
            return []
        judged = self._assessor.assess(keys, now_ms).validations
        if len(keys := self._with_progress(judged)) < len(judged.key):
            judged = self._assessor.assess(keys, now_ms).validations
        return self._publish(Outlook(self._facts, judged, now_ms)) if len(keys) else []

    def sums(self, period: int) -> Counter[Tally]:
        """The period's energy by pool, and its points by status."""
        parts, last = self._parts.for_reading(), self._last.for_reading()
        sums = parts.take(period_of(parts.key) == period).sums()
        counts = np.bincount(last.status[period_of(last.key) == period])
        for status, count in zip(PROGRESS_STATUSES, counts.tolist(), strict=False):
            sums["points", status] = count
        return sums

    def _follow_the_present(self) -> list[Ints]:
        """Forget the periods that are over. Returns the declared keys of those that have begun."""
        first = (self._present.seconds - AFTERWARDS_SECONDS) // PERIOD_SECONDS
        before, now = self._periods, range(max(first, 1), self._present.period + 1)
        if now == before:
            return []
        if now.start < before.start or now.stop < before.stop:
            # A clock that went back brings periods whose revisions are forgotten.
            self._lowest_revision = self._publisher.head.highest_revision + 1
        self._periods = now
        for table in (self._last, self._parts):
            table.rows = table.rows.take(self._is_followed(table.rows.key))
        points = np.arange(len(self._facts.points.names))
        begun = (key_of(points, np.full(len(points), p)) for p in now if p not in before)
        return [keys[self._facts.totals.flags("was_declared", keys)] for keys in begun]

    def _first_in_line(self, keys: Ints) -> Ints:
        fits = self._facts.fit_at_once(keys)
        self._waiting = keys[~fits]
        return distinct(keys[fits])

    def _is_followed(self, keys: Ints) -> Flags:
        periods = period_of(keys)
        return (periods >= self._periods.start) & (periods < self._periods.stop)

    def _with_progress(self, judged: Validations) -> Ints:
        """The periods that have progress, or may have had some that must be taken back."""
        is_withdrawn = judged.judgement.verdict == Verdict.WITHDRAWN
        has_any = ((judged.known.declared.count > 0) | is_withdrawn) & ~judged.is_submitted
        keys: Ints = judged.key[has_any | np.isin(judged.key, self._last.rows.key)]
        return keys

    def _rows_of(self, keys: Ints) -> Ints:
        """Each key's place in `_last`, where it is added if need be."""
        if len(new := np.setdiff1d(keys, self._last.rows.key, assume_unique=True)):
            last = LastProgress.concat([self._last.rows, LastProgress.blank(new)])
            self._last.rows = last.take(np.argsort(last.key, kind="stable"))
        return self._last.rows.key.searchsorted(keys)

    def _publish(self, outlook: Outlook) -> list[Outgoing]:
        rows, last = self._rows_of(keys := outlook.judged.key), self._last.rows
        status = statuses(self._facts, outlook, was_behind=last.status[rows] == BEHIND)
        parts = PoolParts.of(outlook, status)
        results = progress_results(
            outlook, status, parts, self._facts.points, self._present.seconds
        )
        _, outgoing = self._publisher.revise(
            results, last.digest, last.revision, rows, lowest_revision=self._lowest_revision
        )
        last.status[rows] = status
        next_slot_ms = (outlook.first_slot + outlook.passed + 1) * SLOT_MS
        is_settled = np.isin(status, (NO_DATA, WITHDRAWN)) | outlook.is_judged
        last.wake_ms[rows] = np.where(is_settled, NEVER, next_slot_ms)
        others = self._parts.rows.take(~np.isin(self._parts.rows.key, keys))
        self._parts.rows = PoolParts.concat([others, parts.without_unagreed_names()])
        return outgoing
