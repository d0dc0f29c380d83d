"""Energy that moves against an activation, in the period before it or the period after it."""

from typing import Literal

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.detectors.around import Around, known, median
from flexmon.detectors.wording import thousandths
from flexmon.records.finding import Finding

_HISTORY = 8
_LONGEST_RUN = 9
REACH_BACK = _HISTORY + _LONGEST_RUN - 1
_SHARE_OF_DECLARED = 0.25
_USUAL_STEPS = 4.4
_MUCH_LESS_STEADY = 3


def rebounds_wh(around: Around, declared_wh: Ints, is_second: Flags) -> tuple[Floats, Floats]:
    """The rebound before a run's first period, and after its last. 0 where nothing stands out."""
    own, rows = around.back, np.arange(len(declared_wh))[:, None]
    earlier = around.is_activated[:, own::-1]
    length = np.where(earlier.all(1), own + 1, earlier.argmin(1))
    # Under rulebook 2, a reading that the telemetry contradicts proves nothing.
    is_unusable = around.is_activated | around.is_disputed & is_second[:, None]
    # From here on, more means more against the activation.
    energy_wh = np.where(is_unusable, np.nan, around.measured_wh)
    energy_wh *= -np.sign(declared_wh)[:, None]
    first = own + 1 - np.minimum(length, _LONGEST_RUN)
    history = first[:, None] + np.arange(-_HISTORY, 0)
    history_wh = energy_wh[rows, history]
    least_wh = _SHARE_OF_DECLARED * np.abs(declared_wh)

    # The last two periods before a run may be the rebound itself.
    past_wh = np.where(np.arange(own + 2) < first[:, None] - 2, energy_wh, np.nan)
    kinds_wh = _telling_periods(past_wh, around.is_activated, least_wh)
    calm_wh, *beside_wh = (kind_wh[rows, history[:, :-2]] for kind_wh in kinds_wh)
    lowest_wh = np.fmin(*map(median, beside_wh))
    usual_wh = _first_known(median(calm_wh[:, -3:]), median(calm_wh), lowest_wh, history_wh[:, -2])
    trend_wh = np.fmax(np.fmin.reduce(np.diff(calm_wh[:, -4:]), 1), 0)
    steps_wh = np.hstack([_steps_wh(kind_wh) for kind_wh in kinds_wh])
    noise_wh = _USUAL_STEPS * _typical(steps_wh)
    least_wh = np.where(known(steps_wh).sum(1) > 1, least_wh, 2 * least_wh)

    def standing_out(excess_wh: Floats, periods_on: Ints | int) -> Floats:
        beyond_trend_wh = excess_wh - trend_wh * periods_on
        enough_wh = np.maximum(least_wh, noise_wh * np.sqrt(periods_on / 3))
        return np.where(beyond_trend_wh >= enough_wh, excess_wh, 0)

    def confirmed(level_wh: Floats, readings_wh: Floats) -> Floats:
        """Under rulebook 2, a level is only as low as two readings show it to be."""
        return np.where(is_second, np.maximum(level_wh, np.sort(readings_wh)[:, 1]), level_wh)

    before_wh = standing_out(history_wh[:, -1] - confirmed(usual_wh, history_wh[:, :-1]), 3)
    level_wh = _first_known(usual_wh, history_wh[:, -1])
    # A load that rose and stayed up has not rebounded twice.
    level_wh = np.where(before_wh > 0, level_wh, np.fmax(level_wh, history_wh[:, -1]))
    after_wh = standing_out(energy_wh[:, own + 1] - confirmed(level_wh, history_wh), length + 4)
    return before_wh * (length == 1), after_wh * (length <= _LONGEST_RUN)


def rebound(when: Literal["before", "after"], energy_wh: float, declared_wh: int) -> Finding:
    energy_kwh = thousandths(energy_wh)
    return Finding(
        "rebound_before" if when == "before" else "rebound_after",
        f"In the period {when} the activation, net offtake was {energy_kwh:,.3f} kWh "
        f"{'above' if declared_wh < 0 else 'below'} its usual level, against the activation.",
        energy_kwh=energy_kwh,
    )


def _telling_periods(past_wh: Floats, is_activated: Flags, least_wh: Floats) -> list[Floats]:
    """Split past periods into those far from any activation, just before one, and just after one.

    A point that rebounds every time must not make that its own measure of noise. So of the last
    two kinds, one that is much less steady than the other is left out.
    """
    precedes, follows = (np.roll(is_activated, step, 1) for step in (-1, 1))
    calm_wh, *beside_wh = (
        np.where(chosen, past_wh, np.nan)
        for chosen in (~precedes & ~follows, precedes, follows & ~precedes)
    )
    noises_wh = [_typical(_steps_wh(kind_wh)) for kind_wh in beside_wh]
    allowed_wh = np.maximum(_MUCH_LESS_STEADY * np.minimum(*noises_wh), least_wh / _USUAL_STEPS)
    return [calm_wh] + [
        np.where((noise_wh <= allowed_wh)[:, None], kind_wh, np.nan)
        for kind_wh, noise_wh in zip(beside_wh, noises_wh, strict=True)
    ]


def _typical(steps_wh: Floats) -> Floats:
    squares: Floats = np.nansum(steps_wh**2, 1) / np.maximum(known(steps_wh).sum(1), 1)
    return np.sqrt(squares)


def _steps_wh(energy_wh: Floats) -> Floats:
    """The step from each known value to the next, scaled to one period as for a wandering load."""
    columns = np.arange(energy_wh.shape[1])
    last = np.maximum.accumulate(np.where(known(energy_wh), columns, 0), 1)[:, :-1]
    steps_wh: Floats = energy_wh[:, 1:] - np.take_along_axis(energy_wh, last, 1)
    return steps_wh / np.sqrt(columns[1:] - last)


def _first_known(*choices: Floats) -> Floats:
    return np.select([known(choice) for choice in choices], choices, np.nan)
