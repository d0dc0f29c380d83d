"""The live portfolio's few bad points. Each is named after its habit."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from flexmon.columns import Floats
from flexmon.rules.periods import SLOTS_PER_PERIOD


class Phase(IntEnum):
    """A period's place beside the nearest order."""

    BEFORE = -1
    ORDERED = 0
    AFTER = 1


_SLOTS = np.arange(SLOTS_PER_PERIOD)


def _step(share: float, slot: int = 0) -> Floats:
    return np.interp(_SLOTS, [slot - 1, slot + 2], [0, share])


# A little more than was declared, so that neither the ramp nor the noise costs the verdict.
_IN_FULL = {Phase.ORDERED: _step(1.1)}
_RESPONSES: dict[str, dict[Phase, Floats]] = {
    "responds-late": {Phase.ORDERED: _step(1.1, slot=48)},
    "responds-short": {Phase.ORDERED: _step(0.5)},
    "never-responds": {Phase.ORDERED: _step(-0.05)},
    "rebounds": _IN_FULL | {Phase.AFTER: _step(-0.8)},
    "raises-baseline": {Phase.BEFORE: _step(-1.1)},
}
_SENSORS: dict[str, Callable[[int, Floats], Floats]] = {
    "flipped-sign": lambda _, kw: -kw,
    "sends-watts": lambda _, kw: kw * 1000,
    "freezes": lambda period, kw: np.full_like(kw, round(kw[0] * 0.5)) if period % 2 else kw,
    "has-gaps": lambda period, kw: np.where((_SLOTS // 12 == 4) & (period % 4 == 0), np.nan, kw),
    "falls-silent": lambda period, kw: kw if period % 8 < 2 else kw * np.nan,
    # Loggers write such a value for a failed reading. A worker rejects the record.
    "out-of-range": lambda period, kw: np.where((_SLOTS == 0) & (period % 4 == 0), 2.0**31, kw),
}
HABITS = (*_RESPONSES, *_SENSORS)
DROPS_OUT, IGNORES_SCHEDULE = "drops-out", "ignores-schedule"
"""The further habits of a busy portfolio."""


def response_share(habit: str | None, phase: Phase) -> Floats | None:
    """The share of the ordered change that a point makes in each slot, if it makes any."""
    habit = "never-responds" if habit == IGNORES_SCHEDULE else habit
    return _RESPONSES.get(habit or "", _IN_FULL).get(phase)


def reported_kw(habit: str | None, period: int, phase: Phase, true_kw: Floats) -> Floats:
    """What a point's sensor says, with NaN for nothing."""
    if habit == DROPS_OUT and phase is not Phase.AFTER:
        return true_kw * np.nan
    return _SENSORS[habit](period, true_kw) if habit in _SENSORS else true_kw
