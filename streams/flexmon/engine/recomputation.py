"""The driver of a job: all the input first, and then the current value of every key."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from flexmon.columns import Flags, Floats, Ints, in_batches
from flexmon.engine.events import Results, ResultsByOutput
from flexmon.engine.facts.commitments import Committed
from flexmon.engine.findings.neighbours import keys_around
from flexmon.engine.findings.stage import FindingsStage
from flexmon.engine.gathered import Gathered
from flexmon.engine.inspection import Inspection
from flexmon.engine.portfolios.accuracy import Terms
from flexmon.engine.portfolios.providers import History
from flexmon.engine.reordering import in_order
from flexmon.engine.reserves.stage import ReserveStage
from flexmon.engine.stage import Scope
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.carry_forward import carry_forward
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.finding import Finding
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.rules.accuracy import MONTHS_LOOKED_BACK
from flexmon.rules.agreements import Methodology
from flexmon.rules.months import month_name, periods_of
from flexmon.rules.verdict import Reason
from flexmon.state.keys import MAX_POINTS, key_of, period_of, point_of, shifted

_COMMITTED_AT_ONCE = 10_000


class Recomputation(Gathered):
    """Answers a job's questions about the results of the input that it has gathered."""

    _ranks: Ints = np.empty(0, np.int64)

    def results(self, scope: Scope) -> Iterator[tuple[ResultsByOutput, float]]:
        """Every current value, in order of period and then point, with the share done. Ask once."""
        found = ((self._recompute(each, scope), share) for each, share in self.assessments(scope))
        yield from in_order(found, self.places) if self.has_wide_hours else found
        yield from in_order(((each, 1) for each in self._silences(scope)), self.places)
        yield from ((each, 1) for stage in self._stages for each in stage.finish(scope))

    def assessments(
        self, scope: Scope, *, declared_only: bool = False
    ) -> Iterator[tuple[Assessment, float]]:
        """Each is in order of `places`. So are they all, unless `has_wide_hours`."""
        if self.rulebooks.uses("observed", "held", "delivered"):
            for keys, _ in self.keys(range(scope.periods.stop), declared_only=True):
                carry_forward(self._assessor, keys, scope.now_ms, "never")
        for keys, share in self.keys(scope.periods, declared_only=declared_only):
            keys = keys[np.argsort(self.places(keys))]
            for some in self._in_parts(keys):
                yield self._assessor.assess(some, scope.now_ms, live=scope.live), share

    def places(self, keys: Ints) -> Ints:
        """A number for each key that counts up by period, and then by the point's name."""
        if len(self._ranks) != len(self.point_names):
            names = (pl.Series(some, dtype=pl.String) for some in in_batches(self.point_names))
            self._ranks = np.argsort(pl.concat(names).arg_sort().to_numpy())
        return period_of(keys) * MAX_POINTS + self._ranks[point_of(keys)]

    def assessed(self, keys: Ints, scope: Scope) -> Iterator[Assessment]:
        """These periods again, in order of time. Go through `assessments` first."""
        for some in self._in_order(keys):
            yield self._assessor.assess(some, scope.now_ms, live=scope.live)

    def fit_to_inspect(self, keys: Ints) -> Iterator[Ints]:
        """Cut periods into parts that fit in memory together with the period before each."""
        for part in self._in_few_pages(keys):
            yield from (shifted(before, 1) for before in self._in_parts(shifted(part, -1)))

    def inspect(self, keys: Ints, scope: Scope) -> Inspection:
        """Gather the evidence for these periods.

        Go through `results` first, since a period may rest on a whole run of earlier ones.
        """
        wanted = keys_around(keys, 1, 1)
        assessment = self._assessor.assess(np.unique(wanted[:, :2]), scope.now_ms, live=scope.live)
        return Inspection(
            keys,
            self.power_w(wanted.ravel()).reshape(len(keys), 3, -1),
            self._facts.totals.get(wanted[:, :2].ravel()),
            self._recompute(assessment, replace(scope, has_all_points=False)),
            self._stages[ReserveStage].judge.traces(keys),
        )

    def commitments(self, scope: Scope) -> Iterator[tuple[Committed, Results]]:
        """The commitments of the scope's periods, with the responses of those that have one."""
        judge = self._stages[ReserveStage].judge
        for keys, _ in self.keys(scope.periods) if self._facts.commitments.has_any else ():
            for committed in map(
                self._facts.committed, np.array_split(keys, len(keys) // _COMMITTED_AT_ONCE + 1)
            ):
                yield committed, judge.results(committed.keys, scope.now_ms, live=scope.live)

    def findings_behind(self, assessment: Assessment) -> Mapping[int, list[Finding]]:
        """The findings that these verdicts' payments can rest on, by key."""
        stage = self._stages[FindingsStage]
        return stage.behind_verdicts(assessment.validations, assessment.now_ms, self._meter_wh)

    def lacks_earlier_input(self, judged: Validations) -> Flags:
        """Whether each baseline needs a period from before the files begin."""
        is_early = period_of(judged.key) <= (self.files_begin or -1)
        lacks: Flags = is_early & (judged.judgement.reason == Reason.TELEMETRY_INCOMPLETE)
        return lacks

    def accuracy(self, month: int, history: History) -> list[BaselineAccuracyResult]:
        """Each provider's accuracy in a month.

        An earlier month in `history` stands, whatever the input says.
        """
        if self._facts.agreements.any_submit_baselines:
            first = periods_of(month - MONTHS_LOOKED_BACK + 1).start
            for metered in self.metered(range(first, periods_of(month).stop)):
                self._portfolio_stage.subtotals.score(metered)
        earlier = {
            provider: {m: passed for m, passed in months.items() if m < month}
            for provider, months in history.items()
        }
        return [
            r
            for r in self._portfolio_stage.months(earlier, mends_all=True)
            if r.month == month_name(month)
        ]

    def scores(self, month: int, provider: str) -> Terms:
        """The sums behind a provider's accuracy, for each of its points. Call `accuracy` before."""
        return self._portfolio_stage.subtotals.scores.points((month, provider))

    def reached_by(self, keys: Ints, now_ms: int) -> Ints:
        """The periods whose results can rest on any of these."""
        return carry_forward(self._assessor, self._facts.affected(keys), now_ms, "always")

    def changes_after_ms(self, keys: Ints, now_ms: int) -> Ints:
        """When time alone may next change each period's results."""
        found = (self._assessor.assess(some, now_ms) for some in self._in_few_pages(keys))
        return np.concatenate([keys[:0], *(each.changes_after_ms for each in found)])

    def runs_begin(self, periods: range) -> int:
        """The first period of any run of activations that goes on into these, and bears on them."""
        facts, first = self._facts, periods.start
        keys = key_of(np.arange(len(self.point_names)), np.array([first]))
        keys = np.concatenate([keys[:0], *map(self._declared_among, self._in_few_pages(keys))])
        if not len(keys):
            return first
        # A submitted baseline rests on nothing before it.
        derives = np.zeros(len(self.point_names), bool)
        for own, _ in self.keys(periods, declared_only=True):
            own = own[np.isin(point_of(own), point_of(keys))]
            (methodology,) = facts.declared_sums(facts.totals.get(own), lambda d: [d.methodology])
            derives[point_of(own[methodology != Methodology.SUBMITTED])] = True
        earlier = self.declared_before(point_of(keys)[derives[point_of(keys)]], first)
        return min((int(period_of(keys).min()) for keys in earlier), default=first)

    def has_silence(self, periods: range, now_ms: int) -> bool:
        """Whether a point that is silent now has been so since one of these periods."""
        began = period_of(self._facts.last_samples.silent_keys(now_ms))
        return bool(((began >= periods.start) & (began < periods.stop)).any())

    def _silences(self, scope: Scope) -> Iterator[ResultsByOutput]:
        """Those that begin in a period with no record, which was not assessed."""
        keys = np.sort(self._facts.last_samples.silent_keys(scope.now_ms))
        periods = period_of(keys)
        keys = keys[(periods >= scope.periods.start) & (periods < scope.periods.stop)]
        for some in self._in_few_pages(keys):
            yield self._stages[FindingsStage].unwritten(some, scope)

    def _recompute(self, assessment: Assessment, scope: Scope) -> ResultsByOutput:
        found = (stage.recompute(assessment, scope) for stage in self._stages)
        return {output: results for each in found for output, results in each.items()}

    def _meter_wh(self, keys: Ints) -> Floats:
        net_wh: Floats = np.subtract(*self.readings_wh(keys))
        return net_wh
