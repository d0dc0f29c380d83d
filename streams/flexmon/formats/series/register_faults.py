"""What a register cannot have done: readings that stray and return, and steps too large to be."""

from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Floats, Ints, run_lengths, run_starts
from flexmon.records import limits
from flexmon.records.times import HOUR_US

_LONGEST_STRAY = 10_000
"""In readings."""
_AT_ONCE = 0.9
"""A stray leaves and returns in one leap each, of at least this share of the fall."""
_FEW_READINGS = 4
_STANDBY_KW = 5
_ANY_SITE_KW, _FEW_SITES_KW = 50, 20_000


def strays(kwh: Floats) -> Flags:
    """Flag each run of readings that dips or spikes between two that agree. It is no reset."""
    found = _outright_strays(kwh)
    if found.any():
        # A logger that averages leaves a reading half way down and another half way up.
        found[~found] = _outright_strays(kwh[~found])
    return found


def _outright_strays(kwh: Floats) -> Flags:
    found, kwh = np.zeros(len(kwh), bool), kwh.copy()
    rises = np.sort(np.diff(kwh)[np.diff(kwh) > 0])
    usual_kwh = rises[len(rises) // 2 - 1] if len(rises) > 1 else np.inf
    highest_from = np.maximum.accumulate(kwh[::-1])[::-1]
    for fall in np.flatnonzero(np.diff(kwh) < 0) + 1:
        before, after = kwh[fall - 1], kwh[fall]
        if after >= before:
            continue
        ahead = kwh[fall : fall + _LONGEST_STRAY * (highest_from[fall] >= before)]
        dip = _stray_length(ahead, before, before - after, usual_kwh)
        spike = _stray_length(
            -kwh[max(fall - _LONGEST_STRAY, 0) : fall][::-1], -after, before - after, usual_kwh
        )
        # A counter that is set to 0 each day has not spiked.
        spike *= after != 0 or (spike == 1 and not dip)
        if dip and dip <= (spike or dip):
            found[fall : fall + dip], kwh[fall : fall + dip] = True, before
        if spike and spike <= (dip or spike):
            found[fall - spike : fall] = True
            kwh[fall - spike : fall] = kwh[fall - spike - 1]
    return found


def _stray_length(run: Floats, level: float, fall: float, usual_kwh: float) -> int:
    """How many readings stay below a level until one leaps back to it; 0 if none does."""
    length = int((run >= level).argmax()) if len(run) else 0
    is_quick = length <= _FEW_READINGS and fall > 20 * length * usual_kwh
    return (
        length if length < 2 or is_quick or run[length] - run[length - 1] >= _AT_ONCE * fall else 0
    )


class OddSteps(NamedTuple):
    """The rises that would take a power far beyond what the register shows elsewhere."""

    impossible: Flags
    doubtful: Flags


def odd_steps(time_us: Ints, kwh: Floats) -> OddSteps:
    # A reading that was stuck catches up in one step, so the time counts from its last change.
    starts = run_starts(kwh)
    since_us = np.repeat(time_us[starts], run_lengths(starts, len(kwh)))[:-1]
    steps = np.diff(kwh)
    power_kw = steps.clip(0) * HOUR_US / (time_us[1:] - since_us)
    beside_kw = np.maximum(np.append(power_kw[1:], 0), np.append(0, power_kw[:-1]))
    rising = np.sort(power_kw[power_kw > 0])
    usual_kw = rising[(len(rising) - 1) * 4 // 5] if len(rising) > 1 else 0
    # From near nothing, as when a logger starts with zeros, less is needed to convince.
    is_leap = (kwh[1:] >= 10 * kwh[:-1]) & (power_kw > 10 * usual_kw)
    # A generator's one run from standby is real, and small beside its total.
    is_huge = (steps >= kwh[1:] / 10) | (power_kw > _FEW_SITES_KW) | (usual_kw > _STANDBY_KW)
    is_beyond = is_leap | (is_huge & (power_kw > 100 * usual_kw) & (usual_kw > 0))
    is_lone = (power_kw > 10 * beside_kw) & (power_kw > _ANY_SITE_KW)
    is_racing = (power_kw > 100 * usual_kw) & (power_kw > _ANY_SITE_KW) & (usual_kw > 0)
    is_on_its_way_back = (kwh < np.maximum.accumulate(kwh))[:-1] & (power_kw > _FEW_SITES_KW)
    impossible = (is_beyond & is_lone) | (is_racing & is_on_its_way_back)
    impossible |= power_kw > limits.POWER_KW
    stands_out = is_lone & (power_kw > 20 * usual_kw) & (usual_kw > 0)
    return OddSteps(impossible, ~impossible & (stands_out | (is_racing & is_huge)))


def stuck_at_an_end(kwh: Floats, breaks: Flags) -> Flags:
    """Flag a run of one wild value at either end of the series: a stray that is not seen whole."""
    found, at = np.zeros(len(kwh), bool), np.flatnonzero(breaks) + 1
    for run in (slice(at[0]), slice(at[-1], None)) if len(at) else ():
        is_wild = kwh[run][0] == 0 or kwh[run][0] > 10 * np.delete(kwh, run).max() > 0
        found[run] |= is_wild and len(kwh[run]) > 1 and np.ptp(kwh[run]) == 0
    return found
