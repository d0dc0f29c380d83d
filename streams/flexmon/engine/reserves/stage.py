"""The reserve stage: events for how each committed period followed its signal."""

from collections import Counter
from dataclasses import dataclass

import msgspec
import numpy as np

from flexmon.columns import Ints, Smalls, distinct
from flexmon.engine.events import ResultsByOutput, by_output
from flexmon.engine.reserves.gains import whole_hours
from flexmon.engine.reserves.judge import Judge, hour_over_ms, period_over_ms
from flexmon.engine.stage import Scope, Stage, StageContext
from flexmon.engine.verdicts.assess import Assessment
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.rules.reserves.outcome import Outcome
from flexmon.state.blocks import Keyed
from flexmon.state.keys import PAGE_BITS, hour_of, key_of
from flexmon.state.store import NEVER

_STALE_HOURS = "stale-reserves"
_WOKEN_PAGES_AT_ONCE, _WOKEN_AT_ONCE, _STALE_HOURS_AT_ONCE = 8, 1024, 4


@dataclass
class LastResponses(Keyed):
    """The last event about a committed period, and what it adds to the gauges."""

    digest: Ints
    revision: Ints
    outcome: Smalls
    has_gain_finding: Smalls
    wake_ms: Ints
    """The watermark after which it is to be judged again; 0 for never."""


class ReserveStage(Stage):
    """The stage that publishes reserve responses.

    A change only sets a timer, and each checkpoint judges a few of the periods that are due. The
    events go in the state's transaction, so a crash never leaves one to take back.
    """

    outputs = (RESERVE_RESPONSES,)

    def __init__(self, context: StageContext) -> None:
        self._facts, self._publisher = context.facts, context.publisher
        self.judge, self._store = Judge(context.facts), context.tables.store
        self._last = context.tables.paged("reserves", LastResponses, due_ms=_wake_ms)
        self._changed: list[Ints] = []
        self._frequency_periods: set[int] = set()
        self._stale_hours = msgspec.json.decode(
            self._store.get(_STALE_HOURS) or b"[]", type=list[int]
        )
        """The hours whose frequency has changed, and whose periods have no timer for it yet."""

    def agreements_changed(self, keys: Ints) -> None:
        self._note(keys)

    def frequency_changed(self, periods: set[int]) -> None:
        self._frequency_periods |= periods

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        self._note(assessment.keys)
        return []

    def checkpoint(self, now_ms: int) -> list[Outgoing]:
        periods, self._frequency_periods = self._frequency_periods, set()
        if not self._facts.commitments.has_any:
            return []
        self._note(self._next_stale(periods, now_ms))
        if self._changed:
            changed, self._changed = self._last.get(distinct(np.concatenate(self._changed))), []
            over_ms = period_over_ms(changed.key)
            changed = changed.take(is_new := changed.wake_ms != over_ms)
            changed.wake_ms = over_ms[is_new]
            self._last.put(changed)
        woken = self._last.due(now_ms, _WOKEN_PAGES_AT_ONCE)
        self.is_behind = len(woken) > 0 or bool(self._stale_hours)
        return self._publish(woken[:_WOKEN_AT_ONCE], now_ms) if len(woken) else []

    def recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        return by_output(self.judge.results(assessment.keys, scope.now_ms, live=scope.live))

    def _note(self, keys: Ints) -> None:
        if self._facts.commitments.has_any and len(keys):
            self._changed.append(keys[self._facts.totals.get(keys).was_committed])

    def _next_stale(self, periods: set[int], now_ms: int) -> Ints:
        """Some of the periods that late frequency bears on. One that still runs has its timer."""
        reached = np.array([p + step for p in periods for step in (0, 1)], np.int64)
        keys = key_of(np.zeros_like(reached), reached)
        hours = {*self._stale_hours, *hour_of(keys[period_over_ms(keys) < now_ms]).tolist()}
        if not hours:
            return keys[:0]
        pages = [p for p in self._last.all_pages() if hour_of(p << PAGE_BITS) in hours]
        in_order = sorted({hour_of(page << PAGE_BITS) for page in pages})
        self._stale_hours = in_order[_STALE_HOURS_AT_ONCE:]
        self._store.put(_STALE_HOURS, msgspec.json.encode(self._stale_hours))
        taken = in_order[:_STALE_HOURS_AT_ONCE]
        return self._last.keys_of([page for page in pages if hour_of(page << PAGE_BITS) in taken])

    def _publish(self, woken: Ints, now_ms: int) -> list[Outgoing]:
        # An hour's periods share its gain, so once it is over a change to one revises them all.
        keys = np.union1d(woken, whole_hours(woken[hour_over_ms(woken) < now_ms]))
        before = self._last.get(keys[self._facts.totals.get(keys).was_committed])
        after = before.take(np.arange(len(before)))
        results = self.judge.results(after.key, now_ms, live=True)
        rows = after.key.searchsorted(results.keys)
        _, outgoing = self._publisher.revise(results, after.digest, after.revision, rows)
        after.outcome[rows] = [Outcome[each.outcome.upper()] for each in results.values]
        after.has_gain_finding[rows] = [each.gain_finding is not None for each in results.values]
        after.wake_ms[:] = 0
        gain_due_ms = hour_over_ms(results.keys)
        is_fcr = np.array([each.market == "fcr" for each in results.values], bool)
        after.wake_ms[rows] = gain_due_ms * (is_fcr & (gain_due_ms >= now_ms))
        self._last.put(after)
        self._publisher.move_gauges(_gauges(before), _gauges(after))
        return outgoing


def _wake_ms(rows: LastResponses) -> Ints:
    return np.where(rows.wake_ms > 0, rows.wake_ms, NEVER)


def _gauges(rows: LastResponses) -> Counter[str]:
    counts = Counter(rows.outcome[rows.outcome > 0].tolist())
    gauges = Counter({f"response/{Outcome(n).name.lower()}": count for n, count in counts.items()})
    gauges["gain_findings"] = int(rows.has_gain_finding.sum())
    return gauges
