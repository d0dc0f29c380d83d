"""The verdict stage: events for each period's energy, validation and imbalance."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from flexmon.columns import Ints, Smalls
from flexmon.engine.events import ResultsByOutput
from flexmon.engine.stage import Scope, Stage, StageContext
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.results import validation_results, verdict_results
from flexmon.records.contract import Output
from flexmon.records.outgoing import Outgoing
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.rules.meter_check import Check
from flexmon.rules.verdict import Verdict
from flexmon.state.blocks import Keyed
from flexmon.state.store import NEVER

_WOKEN_PAGES_AT_ONCE = 64
_WOKEN_PERIODS_AT_ONCE = 20_000
"""Pages that are in memory fall due as well, and a checkpoint holds all its events at once."""


@dataclass
class LastVerdicts(Keyed):
    """The last events that were published about a period, and what they add to the gauges."""

    energy_digest: Ints
    energy_revision: Ints
    validations_digest: Ints
    validations_revision: Ints
    imbalances_digest: Ints
    imbalances_revision: Ints
    check: Smalls
    verdict: Smalls
    delivered_wh: Ints
    imbalance_wh: Ints
    wake_ms: Ints
    """The timer: when time alone may change a result; 0 for never."""

    def of(self, output: Output) -> tuple[Ints, Ints]:
        """The columns of an output's digests and revisions."""
        return {
            ENERGY: (self.energy_digest, self.energy_revision),
            VALIDATIONS: (self.validations_digest, self.validations_revision),
            IMBALANCES: (self.imbalances_digest, self.imbalances_revision),
        }[output]


class VerdictStage(Stage):
    """The stage that publishes a period's results as they change, and keeps its timer."""

    outputs = (ENERGY, VALIDATIONS, IMBALANCES)

    def __init__(self, context: StageContext) -> None:
        self._points, self._publisher = context.facts.points, context.publisher
        self._last = context.tables.paged("published", LastVerdicts, due_ms=_wake_ms)

    def due(self, now_ms: int) -> Ints:
        woken = self._last.due(now_ms, _WOKEN_PAGES_AT_ONCE)
        self.is_behind = len(woken) > 0
        return woken[:_WOKEN_PERIODS_AT_ONCE]

    def update(self, assessment: Assessment, *, even_unchanged: bool) -> list[Outgoing]:
        keys, judged = assessment.keys, assessment.validations
        if not len(keys):
            return []
        before = self._last.get(keys)
        after = before.take(np.arange(len(keys)))
        after.wake_ms = np.where(
            assessment.changes_after_ms < NEVER, assessment.changes_after_ms, 0
        )
        touched = after.wake_ms != before.wake_ms

        had_imbalance = before.imbalances_digest[keys.searchsorted(judged.key)] != 0
        reopened = judged.may_reopen & (had_imbalance | even_unchanged)
        outgoing = []
        for output, results in verdict_results(assessment, self._points, reopened).items():
            rows = keys.searchsorted(results.keys)
            sent, events = self._publisher.revise(
                results, *after.of(output), rows, even_unchanged=even_unchanged
            )
            touched[rows[sent]] = True
            outgoing += events

        after.check[keys.searchsorted(assessment.energy.totals.key)] = assessment.energy.check
        rows, judgement = keys.searchsorted(judged.key), judged.judgement
        after.verdict[rows] = judgement.verdict
        after.delivered_wh[rows] = judgement.delivered_wh
        after.imbalance_wh[rows] = judgement.imbalance_wh
        self._publisher.move_gauges(_gauges(before), _gauges(after))
        self._last.put(after.take(touched))
        return outgoing

    def update_validations(self, assessment: Assessment) -> list[Outgoing]:
        """Publish validations ahead of `update`, which must follow before the state is saved."""
        last = self._last.get(assessment.validations.key)
        results, rows = (
            validation_results(assessment.validations, self._points),
            np.arange(len(last)),
        )
        sent, events = self._publisher.revise(results, *last.of(VALIDATIONS), rows)
        self._last.put(last.take(sent))
        return events

    def recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        return verdict_results(assessment, self._points)


def _wake_ms(rows: LastVerdicts) -> Ints:
    return np.where(rows.wake_ms > 0, rows.wake_ms, NEVER)


def _gauges(rows: LastVerdicts) -> Counter[str]:
    gauges: Counter[str] = Counter()
    for name, kind in (("check", Check), ("verdict", Verdict)):
        counts = np.bincount(rows.columns[name], minlength=len(kind) + 1)
        gauges.update({f"{name}/{member.name.lower()}": int(counts[member]) for member in kind})
    for name in ("delivered_wh", "imbalance_wh"):
        energy_wh = rows.columns[name]
        gauges[f"{name}/negative"] = -int(energy_wh[energy_wh < 0].sum())
        gauges[f"{name}/positive"] = int(energy_wh[energy_wh > 0].sum())
    return gauges
