"""Submitted baselines, held against the readings on either side of their activation."""

from collections.abc import Callable

import numpy as np

from flexmon.columns import Floats, Ints
from flexmon.detectors import doubts, rebound
from flexmon.engine.facts.facts import Facts
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.baselines import resting_on
from flexmon.engine.findings.neighbours import is_activated
from flexmon.engine.findings.noticed import Noticed
from flexmon.state.keys import shifted

MeterWh = Callable[[Ints], Floats]
"""Gives the net meter reading of each period, or NaN."""

REACH = rebound.REACH_BACK
_READINGS_EACH_SIDE = 4
_FEWEST_READINGS = 3


class SubmittedBaselines:
    """How far each submitted baseline lies beyond all the nearest readings outside an activation.

    The readings afterwards count too, since a load that rose as it was forecast to stays up.
    """

    def __init__(self, facts: Facts, judged: Activations, meter_wh: MeterWh) -> None:
        self._facts, self._meter_wh = facts, meter_wh
        is_paid = judged.is_second & judged.is_submitted & (judged.delivered_wh != 0)
        self._judged = judged = judged.take(is_paid)
        # Beyond means in the direction that makes the delivery greater.
        self._way = -np.sign(judged.delivered_wh)
        self._beyond_wh = np.full(len(judged), np.inf)
        self._summed_wh = np.zeros(len(judged))
        earlier = self._hold_against(np.arange(len(judged)), step=-1)
        suspects = self._in_doubt(np.flatnonzero(earlier >= _FEWEST_READINGS))
        counts, raised = earlier + self._hold_against(suspects, step=1), self._in_doubt(suspects)
        beyond_mean_wh = self._summed_wh[raised] / counts[raised]
        self._raised = raised[doubts.stands_out(self._beyond_wh[raised], beyond_mean_wh)]
        self.looking_ahead: Ints = judged.key[suspects]
        """The periods whose findings rest on later readings."""

    def raised_when_ordered(self) -> Noticed:
        rows = self._raised
        moved_wh = self._beyond_wh[rows].astype(np.int64) * self._way[rows]
        return resting_on(self._judged.take(rows), moved_wh, doubts.baseline_raised_when_ordered)

    def _hold_against(self, rows: Ints, step: int) -> Ints:
        """Walk away from each period while it is in doubt. Returns how many readings each met."""
        counts = np.zeros(len(self._judged), np.int64)
        for distance in range(1, REACH + 1):
            if not len(rows):
                break
            keys = shifted(self._judged.key[rows], step * distance)
            reading_wh = np.where(is_activated(self._facts, keys), np.nan, self._meter_wh(keys))
            beyond_wh = (self._judged.baseline_wh[rows] - reading_wh) * self._way[rows]
            self._beyond_wh[rows] = np.fmin(self._beyond_wh[rows], beyond_wh)
            self._summed_wh[rows] += np.nan_to_num(beyond_wh)
            counts[rows] += ~np.isnan(reading_wh)
            rows = self._in_doubt(rows[counts[rows] < _READINGS_EACH_SIDE])
        return counts

    def _in_doubt(self, rows: Ints) -> Ints:
        return rows[doubts.is_notable(self._beyond_wh[rows], self._judged.declared_wh[rows])]
