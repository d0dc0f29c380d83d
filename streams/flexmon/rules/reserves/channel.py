"""The German aFRR channel, as the settlement model of October 2021 has it: a second profile."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flexmon.columns import Floats
from flexmon.rules.reserves.band import Band
from flexmon.rules.reserves.outcome import Compared

_RECENT_SECONDS, _EARLIER_SECONDS, _RAMP_SECONDS = 31, 301, 270
_LEAST_CHANGE_W = 1_000_000
_TOLERANCE = 0.05
_FORGIVEN_SECONDS, _OF_THE_LAST_SECONDS = 15, 300


def channel(setpoint: Floats) -> Band:
    """The limits in each second. They are unknown until a whole look-back is known."""
    return Band(-_upper(-setpoint), _upper(setpoint))


def with_tolerance(limits: Band) -> Band:
    lower, upper = limits
    return Band(*map(_to_kw, (lower - _TOLERANCE * abs(lower), upper + _TOLERANCE * abs(upper))))


def against_channel(response: Floats, setpoint: Floats, limits: Band) -> Compared:
    """Compare each second. What the model would pay for counts as delivered."""
    (lower, upper), (floor, ceiling) = limits, with_tolerance(limits)
    short_up, paid_up = _one_way(response, setpoint, lower, upper, floor)
    short_down, paid_down = _one_way(-response, -setpoint, -upper, -lower, -ceiling)
    short = short_up - short_down
    owed = np.maximum(floor, 0) + np.minimum(ceiling, 0)
    # Too much is not paid for, and is no fault.
    return Compared(owed, short, paid_up - paid_down, -short)


def _one_way(
    response: Floats, setpoint: Floats, lower: Floats, upper: Floats, floor: Floats
) -> tuple[Floats, Floats]:
    """The shortfall that counts and the paid power, for up."""
    accepted = np.maximum(np.minimum(response, upper), 0)
    asked, given, due = np.nan_to_num([np.maximum(setpoint, 0), accepted, np.maximum(lower, 0)])
    paid, credit = np.zeros_like(given), np.zeros(given.shape[:-1])
    for t in range(given.shape[-1]):
        paid[..., t] = np.minimum(given[..., t], asked[..., t] + credit)
        credit = np.maximum(credit + asked[..., t] - np.maximum(paid[..., t], due[..., t]), 0)
        credit *= upper[..., t] > 0
    short = np.maximum(floor - accepted, 0)
    so_far = np.cumsum((short > 0).astype(np.int64), axis=-1)
    lately = so_far.copy()
    lately[..., _OF_THE_LAST_SECONDS:] -= so_far[..., :-_OF_THE_LAST_SECONDS]
    return short * (lately > _FORGIVEN_SECONDS), paid


def _upper(setpoint: Floats) -> Floats:
    recent = _greatest(setpoint, _RECENT_SECONDS, 0)
    earlier = _greatest(setpoint, _EARLIER_SECONDS, _RECENT_SECONDS)
    fall = _to_kw(np.fmax(np.abs(earlier - recent), _LEAST_CHANGE_W) / _RAMP_SECONDS)
    # upper(t) = max(recent(t), upper(t - 1) - fall(t)), for all seconds at once.
    fallen = np.cumsum(fall, axis=-1)
    upper = np.fmax.accumulate(recent + fallen, axis=-1) - fallen
    return np.where(np.isnan(earlier + recent), np.nan, upper)


def _greatest(values: Floats, from_seconds_ago: int, to_seconds_ago: int) -> Floats:
    before = np.full((*values.shape[:-1], from_seconds_ago), np.nan)
    width = from_seconds_ago - to_seconds_ago + 1
    windows = sliding_window_view(np.concatenate([before, values], axis=-1), width, axis=-1)
    greatest: Floats = windows[..., : values.shape[-1], :].max(axis=-1)
    return greatest


def _to_kw(watts: Floats) -> Floats:
    return np.round(watts, -3)
