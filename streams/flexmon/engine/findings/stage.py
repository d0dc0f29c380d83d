"""The findings stage: events for what is worth a look in each period."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Ints, distinct, ranks, texts
from flexmon.detectors import mismatch, rebound
from flexmon.engine.events import ResultsByOutput, by_output
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.declarations import doubtful_declarations
from flexmon.engine.findings.finder import Finder, Found, may_have_findings
from flexmon.engine.findings.submitted_baselines import MeterWh, SubmittedBaselines
from flexmon.engine.stage import Scope, Stage, StageContext
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.finding import FINDING_KINDS, Finding
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.findings import FINDINGS
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.blocks import Keyed
from flexmon.state.keys import PAGE_BITS, hour_of, period_of, place_of, point_of, shifted
from flexmon.state.store import NEVER

REACH_PERIODS = max(mismatch.REACH, rebound.REACH_BACK)
"""How far from its period a finding can look."""
_REACH_HOURS = -(-REACH_PERIODS // PERIODS_PER_HOUR)
_WOKEN_PAGES_AT_ONCE, _WOKEN_HOURS_AT_ONCE = 64, 4
_BITS = {kind: 1 << place for place, kind in enumerate(FINDING_KINDS)}


@dataclass
class LastFindings(Keyed):
    """The last findings that were published about a period."""

    digest: Ints
    revision: Ints
    kinds: Ints
    """A bit for each kind."""
    due_ms: Ints
    wake_ms: Ints
    """The timer of a period whose samples are still to be read; 0 for none."""


class FindingsStage(Stage):
    """The stage that publishes findings.

    They go in the state's transaction, so a crash never leaves one to take back. Samples are read
    only after the next tick, so that a bulk load reads each hour once.
    """

    outputs = (FINDINGS,)

    def __init__(self, context: StageContext) -> None:
        self._facts, self._publisher = context.facts, context.publisher
        self._finder = Finder(context.tables, context.assessor)
        self._last = context.tables.paged("reported", LastFindings, due_ms=_wake_ms)
        self._no_activations = Activations.of(context.assessor.nothing.validations)
        self._woken = np.empty(0, np.int64)
        # What was assessed since the last checkpoint.
        self._changed: list[Ints] = []
        self._subjects: list[Ints] = []
        self._assessed: list[Activations] = []

    def due(self, now_ms: int) -> Ints:
        woken = self._last.due(now_ms, _WOKEN_PAGES_AT_ONCE)
        self.is_behind = len(woken) > 0
        hours = distinct(hour_of(woken))[:_WOKEN_HOURS_AT_ONCE]
        self._woken = woken[np.isin(hour_of(woken), hours)]
        return woken[:0]  # Their verdicts have not changed.

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        if len(assessment.keys):
            self._changed += [assessment.energy.totals.key, assessment.validations.key]
            self._subjects.append(may_have_findings(assessment))
        if len(assessment.validations.key):
            self._assessed.append(Activations.of(assessment.validations))
        return []

    def checkpoint(self, now_ms: int) -> list[Outgoing]:
        keys = [self._facts.last_samples.drain_changed(now_ms), *self._subjects]
        if self._changed:
            keys.append(self._watching(distinct(np.concatenate(self._changed))))
        assessed = Activations.concat([self._no_activations, *self._assessed]).latest()
        if outdated := self._publisher.head.unassessed:
            assessed = assessed.take(~np.isin(assessed.key, outdated))
        self._changed, self._subjects, self._assessed = [], [], []
        outgoing = []
        for some, may_read in ((self._woken, True), (np.concatenate(keys), False)):
            while len(some):
                found = self._finder.find(
                    some, assessed, now_ms, may_read_slots=may_read, live=True
                )
                outgoing += self._publish(found, now_ms)
                some = found.onward
        return outgoing

    def recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        silent = np.intersect1d(self._facts.last_samples.silent_keys(scope.now_ms), assessment.keys)
        assessed = Activations.of(assessment.validations).latest()
        return self._current(np.append(may_have_findings(assessment), silent), assessed, scope)

    def unwritten(self, keys: Ints, scope: Scope) -> ResultsByOutput:
        """For a job: the findings of those of these periods that have no record."""
        unwritten = keys[self._facts.totals.get(keys).written_hour == 0]
        return self._current(unwritten, self._no_activations, scope)

    def behind_verdicts(
        self, judged: Validations, now_ms: int, meter_wh: MeterWh
    ) -> Mapping[int, list[Finding]]:
        """For a settlement: the findings that a payment can rest on, and perhaps others, by key.

        A submitted baseline rests on no telemetry, so the slow detectors are spared for it.
        """
        assessed = Activations.of(judged).latest()
        derived, submitted = (
            assessed.take(assessed.is_submitted == each) for each in (False, True)
        )
        keys = np.append(derived.key, shifted(derived.key, -1))
        found = self._finder.find(keys, assessed, now_ms, may_read_slots=True, live=False)
        submitted = submitted.take(~np.isin(submitted.key, found.keys))
        found.add(SubmittedBaselines(self._facts, submitted, meter_wh).raised_when_ordered())
        found.add(doubtful_declarations(submitted))
        return found.findings

    def _current(self, keys: Ints, assessed: Activations, scope: Scope) -> ResultsByOutput:
        """The findings of those periods that have any, in order of period and then of point."""
        found = self._finder.find(
            keys, assessed, scope.now_ms, may_read_slots=True, live=scope.live
        )
        keys = np.intersect1d(keys, np.fromiter(found.findings, np.int64))
        rank = ranks(texts(self._facts.points.name(point_of(keys))))
        return by_output(self._finder.results(found, keys[np.lexsort((rank, period_of(keys)))]))

    def _watching(self, changed: Ints) -> Ints:
        """The periods whose findings can rest on any of these."""
        firsts = distinct(changed >> PAGE_BITS) << PAGE_BITS
        hours = range(-_REACH_HOURS, _REACH_HOURS + 1)
        nearby = np.concatenate([shifted(firsts, hour * PERIODS_PER_HOUR) for hour in hours])
        table = self._finder.watched
        watched = table.get(table.keys_of(distinct(nearby >> PAGE_BITS).tolist()))
        by_point, own = np.sort(place_of(changed)), place_of(watched.key)
        first, end = own - watched.back, own + watched.ahead + 1
        return watched.key[by_point.searchsorted(end) > by_point.searchsorted(first)]

    def _publish(self, found: Found, now_ms: int) -> list[Outgoing]:
        before = self._last.get(found.keys)
        after = before.take(np.arange(len(before)))
        waits = np.isin(found.keys, found.waiting)
        since_ms = np.minimum(_wake_ms(before), max(now_ms, 1))
        after.wake_ms, after.due_ms = np.where(waits, since_ms, found.wake_ms), found.due_ms

        has_any = np.isin(found.keys, list(found.findings))
        rows = np.flatnonzero((has_any | (before.kinds != 0)) & ~waits)
        results = self._finder.results(found, found.keys[rows])
        # A period whose findings were all taken back has no row, and so no revision of its own.
        lowest = self._publisher.head.dropped_findings_revision + 1
        sent, outgoing = self._publisher.revise(
            results, after.digest, after.revision, rows, lowest_revision=lowest
        )
        after.kinds[rows[sent]] = [
            sum({_BITS[finding.kind] for finding in results.values[i].findings})
            for i in sent.tolist()
        ]

        touched = (after.wake_ms != before.wake_ms) | (after.due_ms != before.due_ms)
        touched[rows[sent]] = True
        if touched.any():
            self._keep(before.take(touched), after.take(touched))
        return outgoing

    def _keep(self, before: LastFindings, after: LastFindings) -> None:
        head, is_empty = self._publisher.head, (after.kinds | after.due_ms | after.wake_ms) == 0
        self._last.replace(after.key, after.take(~is_empty))
        highest = after.revision[is_empty].max(initial=head.dropped_findings_revision)
        head.dropped_findings_revision = int(highest)
        self._publisher.move_gauges(_gauges(before), _gauges(after))


def _wake_ms(rows: LastFindings) -> Ints:
    return np.where(rows.wake_ms > 0, rows.wake_ms, NEVER)


def _gauges(rows: LastFindings) -> Counter[str]:
    gauges: Counter[str] = Counter()
    for kinds, count in Counter(rows.kinds.tolist()).items():
        gauges.update({f"finding/{kind}": count for kind, bit in _BITS.items() if kinds & bit})
    due = Counter(rows.due_ms[rows.due_ms > 0].tolist())
    gauges.update({f"due/{due_ms}": count for due_ms, count in due.items()})
    return gauges
