"""The steps in a log's signal, and how the unit answered each. No timetable is assumed."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flexmon.columns import Floats
from flexmon.prequalification.log import Log

_LEAST_PLATEAU_SECONDS = 20
LEVEL_SECONDS = 60


class Plateau(NamedTuple):
    """A stretch in which the signal stands still."""

    level: float
    rows: slice
    seconds: float
    steady_w: float
    """The mean response in its last minute."""
    widest_gap: float
    """The longest that it goes without a sample."""


class Moment(NamedTuple):
    """When something happened: after one sample, and by the next. `by` is infinite for never."""

    after: float
    by: float

    def __str__(self) -> str:
        if self.by == np.inf:
            return "never"
        return f"{self.after:g} to {self.by:g} s" if self.by else "at once"


@dataclass(frozen=True)
class Step:
    """The change from one plateau to the next."""

    log: Log
    before: Plateau
    after: Plateau

    @property
    def rows(self) -> slice:
        """From the first sample that left the former level."""
        return slice(self.before.rows.stop, self.after.rows.stop)

    @property
    def start(self) -> float:
        return float(self.log.seconds[self.rows.start])

    @property
    def widest_gap(self) -> float:
        return round(
            float(np.diff(self.log.seconds[self.rows.start - 1 : self.rows.stop]).max()), 3
        )

    @property
    def change_w(self) -> float:
        return self.after.steady_w - self.before.steady_w

    def shares(self, asked_w: float) -> Floats:
        """Each sample's share of the change that was asked."""
        return (self.log.response_w[self.rows] - self.before.steady_w) / asked_w

    def reaches(self, share: float, asked_w: float, *, staying: bool = False) -> Moment:
        has = self.shares(asked_w) >= share - 1e-9
        if staying:
            has = np.logical_and.accumulate(has[::-1])[::-1]
        seconds = np.round(self.log.seconds[self.rows] - self.start, 3).tolist()
        if not has.any():
            return Moment(seconds[-1], np.inf)
        return Moment(seconds[max((first := int(has.argmax())) - 1, 0)], seconds[first])


def find_steps(log: Log, tolerance: float) -> list[Step]:
    """`tolerance` is how far the signal may waver on a plateau.

    A log without a baseline is measured from its first rest.
    """
    plateaus = _plateaus(log, tolerance)
    if not log.has_baseline and (rests := [p for p in plateaus if abs(p.level) <= tolerance]):
        log = replace(log, response_w=log.response_w - rests[0].steady_w)
        plateaus = _plateaus(log, tolerance)
    return [Step(log, before, after) for before, after in pairwise(plateaus)]


def _plateaus(log: Log, tolerance: float) -> list[Plateau]:
    signal, starts = log.signal.tolist(), [0]
    for row, value in enumerate(signal):
        if abs(value - signal[starts[-1]]) > tolerance:
            starts.append(row)
    # A signal's value holds until the next sample.
    edges = np.append(log.seconds, 2 * log.seconds[-1] - log.seconds[-2])
    found = []
    for start, stop in pairwise([*starts, len(signal)]):
        if (seconds := round(float(edges[stop] - edges[start]), 3)) >= _LEAST_PLATEAU_SECONDS:
            since = log.seconds.searchsorted(edges[stop] - LEVEL_SECONDS).clip(start, stop - 1)
            level, steady_w = np.median(log.signal[start:stop]), log.response_w[since:stop].mean()
            gap = round(float(np.diff(edges[start : stop + 1]).max()), 3)
            found.append(Plateau(float(level), slice(start, stop), seconds, float(steady_w), gap))
    return found
