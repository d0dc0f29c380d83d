"""The profile `nordic`: the step test of FCR-N and the ramp test of FCR-D. It is not Estonia's."""

from collections.abc import Iterator

import numpy as np

from flexmon.columns import Floats
from flexmon.prequalification.continental import SAME_MHZ
from flexmon.prequalification.requirements import (
    Requirement,
    Test,
    held,
    lasted,
    missing,
    too_coarse,
    within,
)
from flexmon.prequalification.steps import Step

LEAST_SHARES = {"fcr-n": 0.9, "fcr-d-up": 0.75, "fcr-d-down": 0.75}
"""How far a capacity may be derated."""
NOT_JUDGED = "Sine tests, static FCR-D and reservoir management were not judged."
_STEADY = 0.95, 1.20
_NORMAL_MHZ, _FULL_MHZ, _FAST_MHZ = 100, 500, 1000
_STEP_SECONDS, _ENDURANCE_SECONDS = 300, 900
_FAST_SECONDS = 56
"""The minute from ramp 5 to ramp 6, less the ramp itself."""
_SAMPLE_SECONDS = 0.1


def asked(test: Test, short_mhz: float, capacity_w: float) -> float:
    if test.market == "fcr-n":
        return capacity_w * max(-1, min(short_mhz / _NORMAL_MHZ, 1))
    share = (_sign(test) * short_mhz - _NORMAL_MHZ) / (_FULL_MHZ - _NORMAL_MHZ)
    return _sign(test) * capacity_w * max(0, min(share, 1))


def fcr_n(test: Test, capacity_w: float) -> Iterator[Requirement]:
    first, last = _step(test, 0, _NORMAL_MHZ), _step(test, -_NORMAL_MHZ, 0)
    if not (first and last):
        yield missing("the steps from 50.0 to 49.9 Hz, and from 50.1 to 50.0 Hz")
        return
    rest_w = (first.before.steady_w + last.after.steady_w) / 2
    seconds = _ENDURANCE_SECONDS if test.has_limited_reservoir else _STEP_SECONDS
    yield held("50.0 Hz before", first.before, _STEP_SECONDS)
    yield held("50.0 Hz afterwards", last.after, _STEP_SECONDS)
    for name, plateau, sign in (("49.9 Hz", first.after, 1), ("50.1 Hz", last.before, -1)):
        yield held(f"{name}: held", plateau, seconds)
        share = sign * (plateau.steady_w - rest_w) / capacity_w
        yield within(f"{name}: steady level", share, *_STEADY)


def fcr_d(test: Test, capacity_w: float) -> Iterator[Requirement]:
    sign = _sign(test)
    if fourth := _step(test, sign * _FULL_MHZ, sign * _NORMAL_MHZ):
        yield held("1. held after ramp 3", fourth.before, _STEP_SECONDS)
        yield held("1. held after ramp 4", fourth.after, _STEP_SECONDS)
        yield within("1. steady level", -sign * fourth.change_w / capacity_w, *_STEADY)
    else:
        yield missing("1. steady level: ramps 3 and 4")
    if fifth := _step(test, sign * _NORMAL_MHZ, sign * _FAST_MHZ):
        yield held("2. held after ramp 5", fifth.after, _FAST_SECONDS)
        yield from _speed(fifth, sign * capacity_w)
    else:
        yield missing("2 and 3. speed: ramp 5")
    # Ramps 1 and 2 go out and back so soon that the signal has no plateau between them.
    first = _step(test, sign * _NORMAL_MHZ, sign * _NORMAL_MHZ)
    if first and (sign * first.log.signal[first.rows]).max() >= _FULL_MHZ:
        yield _deactivation(first, sign * capacity_w)
    else:
        yield missing("4. deactivation: ramps 1 and 2")


def _speed(step: Step, full_w: float) -> Iterator[Requirement]:
    if step.widest_gap > 1.5 * _SAMPLE_SECONDS:
        yield too_coarse("2 and 3. speed", step.widest_gap, _SAMPLE_SECONDS)
        return
    seconds, shares = _from_its_start(step, full_w)
    reading = float(np.interp(7.5, seconds, shares))
    yield _at_least("2. power at 7.5 s", reading, 0.86, "{:.1%}")
    # Or the noise of a measurement would fail a unit that is already at its steady level.
    accuracy = 0.05 if abs(full_w) < 1.5e6 else 0.01 if abs(full_w) < 1e7 else 0.005
    least = float(shares[seconds >= 7.5].min())
    yield _at_least("2. least power after that", least, reading - accuracy, "{:.1%}")
    energy = float(np.interp(7.5, seconds, _integral(seconds, shares)))
    yield _at_least("3. energy in 7.5 s", energy, 3.2, "{:.2f} s")


def _deactivation(step: Step, full_w: float) -> Requirement:
    name, (seconds, shares) = "4. energy while deactivating", _from_its_start(step, full_w)
    if step.widest_gap > 1.5 * _SAMPLE_SECONDS:
        return too_coarse(name, step.widest_gap, _SAMPLE_SECONDS)
    if seconds[-1] < 44.4:
        return lasted(name, float(seconds[-1]), 45)
    own, level = (seconds >= 4.4) & (seconds <= 44.4), min(np.interp(4.4, seconds, shares), 0.5)
    most = float(_integral(seconds[own], shares[own] - level).max())
    return Requirement(name, "met" if most <= 2.5 else "not_met", f"{most:.2f} s", "at most 2.50 s")


def _at_least(name: str, value: float, least: float, form: str) -> Requirement:
    limit = f"at least {form.format(least)}"
    return Requirement(name, "met" if value >= least else "not_met", form.format(value), limit)


def _from_its_start(step: Step, full_w: float) -> tuple[Floats, Floats]:
    """A ramp starts at the last sample of the level before it."""
    rows, log = slice(step.rows.start - 1, step.rows.stop), step.log
    seconds = np.round(log.seconds[rows] - log.seconds[rows.start], 3)
    return seconds, (log.response_w[rows] - step.before.steady_w) / full_w


def _integral(seconds: Floats, values: Floats) -> Floats:
    return np.append(0, np.cumsum(np.diff(seconds) * (values[1:] + values[:-1]) / 2))


def _step(test: Test, from_mhz: float, to_mhz: float) -> Step | None:
    def fits(step: Step) -> bool:
        return max(abs(step.before.level - from_mhz), abs(step.after.level - to_mhz)) <= SAME_MHZ

    return next(filter(fits, test.steps), None)


def _sign(test: Test) -> int:
    return -1 if test.market == "fcr-d-down" else 1
