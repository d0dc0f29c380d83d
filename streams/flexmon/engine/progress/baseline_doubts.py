"""Why a point that obeys its order can seem not to, when it is set against its baseline."""

from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import Ints
from flexmon.detectors.around import median
from flexmon.engine.facts.facts import Facts
from flexmon.engine.findings.neighbours import around
from flexmon.rules.rounding import in_parts

_BACK = 8
_USUAL_STEPS = 3
"""A wandering load stays within so many of its median steps nine times in ten."""


class BaselineDoubts(NamedTuple):
    """What the last two hours show of each period's baseline; 0 where they do not tell."""

    moved_wh: Ints
    """The step into the last period before the run. A response that begins early makes one."""
    wander_wh: Ints
    """How far the load may have strayed by itself, either way."""

    @classmethod
    def of(cls, facts: Facts, keys: Ints) -> Self:
        nearby = around(facts, keys, _BACK, -1)
        steps_wh = np.diff(np.where(nearby.is_activated, np.nan, nearby.telemetry_wh))
        run = np.logical_and.accumulate(nearby.is_activated[:, ::-1], 1).sum(1)
        into_last = np.arange(_BACK - 1)[::-1] == run[:, None]
        moved_wh = np.nansum(steps_wh * into_last, 1)
        wander_wh = _USUAL_STEPS * median(np.abs(np.where(into_last, np.nan, steps_wh)))
        return cls(in_parts(moved_wh, 1), in_parts(np.nan_to_num(wander_wh), 1))
