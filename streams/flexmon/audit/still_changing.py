"""The results that newer input or a later time may change, which a verification cannot compare."""

import numpy as np

from flexmon.audit.event_keys import Subject
from flexmon.columns import Flags, distinct
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.recomputation import Recomputation
from flexmon.engine.reserves.gains import whole_hours
from flexmon.engine.reserves.judge import hour_over_ms, period_over_ms
from flexmon.rules.baseline import submission_due_ms
from flexmon.rules.deadline import deadline_ms
from flexmon.state.keys import period_of, point_of


class StillChanging:
    """Tells which keys the workers may have revised since the input that was replayed."""

    def __init__(
        self, recomputation: Recomputation, later: DirtyPeriods, clock_ms: int, later_ms: int
    ) -> None:
        self._recomputation, self._clock_ms, self._later_ms = recomputation, clock_ms, later_ms
        self._written = recomputation.reached_by(later.drain_all(), clock_ms)
        self._onwards, self._frequency_periods = later.drain_onwards(), later.drain_frequency()
        agreed = self._written[recomputation.agreements.has_any(point_of(self._written))]
        self._portfolio_periods = np.union1d(
            period_of(agreed), np.array(list(later.ordered_periods), np.int64)
        )

    def bears_on(self, subjects: list[Subject]) -> list[bool]:
        of_points = iter(self._on_points([s for s in subjects if s.point is not None]).tolist())
        return [self._on_portfolio(s) if s.point is None else next(of_points) for s in subjects]

    def bears_on_response(self, subject: Subject) -> bool:
        """The same for a reserve response, which rests on its whole hour and on the frequency."""
        key = self._recomputation.keys_of([subject.point or ""], np.array([subject.periods.start]))
        hour, over_ms = whole_hours(key), np.append(period_over_ms(key), hour_over_ms(key))
        first = int(period_of(hour)[0])
        return bool(
            np.isin(hour, self._written).any()
            or self._frequency_periods & set(range(first - 1, first + len(hour)))
            or ((over_ms >= self._clock_ms) & (over_ms < self._later_ms)).any()
        )

    def _on_points(self, subjects: list[Subject]) -> Flags:
        periods = np.array([subject.periods.start for subject in subjects], np.int64)
        keys = self._recomputation.keys_of([subject.point or "" for subject in subjects], periods)
        unique = distinct(keys)
        by_time = self._recomputation.changes_after_ms(unique, self._clock_ms) < self._later_ms
        changed = np.isin(keys, np.concatenate([unique[by_time], self._written]))
        return changed | np.isin(point_of(keys), list(self._onwards))

    def _on_portfolio(self, subject: Subject) -> bool:
        """Whether a provider's result may have changed.

        It goes by period alone, since a change may have moved a point from one provider to another.
        """
        first, end = subject.periods.start, subject.periods.stop
        periods = np.array([first - 1, first])
        deadlines = np.append(deadline_ms(periods), submission_due_ms(periods))
        return bool(
            np.diff(self._portfolio_periods.searchsorted([first, end]))[0]
            or any(start < end for start in self._onwards.values())
            or ((deadlines >= self._clock_ms) & (deadlines < self._later_ms)).any()
        )
