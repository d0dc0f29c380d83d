"""The profile `continental`: our own tests, around the operator's times for each reserve."""

from collections.abc import Iterator

import numpy as np

from flexmon.columns import Floats
from flexmon.prequalification.requirements import (
    Requirement,
    Test,
    held,
    in_time,
    missing,
    too_coarse,
    within,
)
from flexmon.prequalification.steps import Step
from flexmon.rules.reserves import band
from flexmon.rules.reserves.band import AFRR_CURVE, FCR_CURVE, FULL_FCR_MHZ, NOMINAL_HZ, Band

SAME_MHZ = 2
FULL_SHARE = 0.95
_WAYS = {"up": 1, "down": -1}
_MINUTE = 60
_MFRR_SECONDS, _MFRR_SHARE = 750, 0.9
_WIDEST_GAP = {"fcr": 1, "afrr": 10}
"""Between samples that are further apart, a response that is too slow could hide."""


def fcr(test: Test, capacity_w: float) -> Iterator[Requirement]:
    own, limits = test.tolerances, band_of(test, capacity_w)
    full_minutes = 30 if test.has_limited_reservoir else 15
    for sign in _WAYS.values():
        for mhz, minutes in ((FULL_FCR_MHZ / 2, 5), (FULL_FCR_MHZ, full_minutes)):
            name = f"{NOMINAL_HZ - sign * mhz / 1000:.1f} Hz"
            steps = [s for s in test.steps if abs(s.after.level - sign * mhz) <= SAME_MHZ]
            if not (steps := [s for s in steps if abs(s.before.level) <= SAME_MHZ]):
                yield missing(f"{name}: a step from 50.0 Hz")
            for step in steps:
                yield held(f"{name}: at 50.0 Hz before", step.before, 5 * _MINUTE)
                yield held(f"{name}: held", step.after, minutes * _MINUTE)
                share = step.change_w / (capacity_w * sign * mhz / FULL_FCR_MHZ)
                sensed = 1 if mhz == FULL_FCR_MHZ else 1 - own.insensitivity_mhz / mhz
                least, most = sensed * (1 - own.fcr_under_pct / 100), 1 + own.fcr_over_pct / 100
                yield within(f"{name}: steady level", share, least, most)
                yield _inside(f"{name}: inside the band", test, step, limits)
                yield from _return(name, test, step, limits, 5 * _MINUTE)


def afrr(test: Test, capacity_w: float) -> Iterator[Requirement]:
    own, limits = test.tolerances, band_of(test, capacity_w)
    least, most = 1 - own.afrr_under_pct / 100, 1 + own.afrr_over_pct / 100
    for name, sign in _WAYS.items():
        if not (steps := _orders(test, sign)):
            yield missing(f"{name}: a step from 0 to the capacity")
        for step in steps:
            asked_w = asked(test, step.after.level, capacity_w)
            yield held(f"{name}: held", step.after, 15 * _MINUTE)
            full = step.reaches(FULL_SHARE, asked_w, staying=True)
            yield in_time(f"{name}: full", full, len(AFRR_CURVE))
            yield within(f"{name}: steady level", step.change_w / asked_w, least, most)
            yield _inside(f"{name}: inside the band", test, step, limits)
            yield from _return(name, test, step, limits, 10 * _MINUTE)


def mfrr(test: Test, capacity_w: float) -> Iterator[Requirement]:
    for name, sign in _WAYS.items():
        if not (steps := _orders(test, sign)):
            yield missing(f"{name}: an order of the capacity")
        for step in steps:
            full = step.reaches(_MFRR_SHARE, sign * capacity_w, staying=True)
            yield in_time(f"{name}: at {_MFRR_SHARE:.0%}, and staying", full, _MFRR_SECONDS)
            yield held(f"{name}: held", step.after, _MFRR_SECONDS + 5 * _MINUTE)


def asked(test: Test, signal: float, capacity_w: float) -> float:
    """What a level of the signal asks of a unit that sells this capacity."""
    if test.market == "fcr":
        return float(band.fcr_line(np.array(signal), capacity_w, capacity_w))
    return max(-capacity_w, min(signal, capacity_w))


def band_of(test: Test, capacity_w: float) -> Band:
    """The band at each of the log's samples, which may lie between two seconds."""
    if not test.steps:
        return Band(np.empty(0), np.empty(0))
    log, is_fcr, own = test.steps[0].log, test.market == "fcr", test.tolerances
    grid = np.arange(-len(FCR_CURVE if is_fcr else AFRR_CURVE), np.ceil(log.seconds[-1]) + 1)
    signal: Floats = log.signal[(log.seconds.searchsorted(grid, "right") - 1).clip(0)]
    if is_fcr:
        insensitivity_mhz = np.where(
            abs(signal) < FULL_FCR_MHZ - SAME_MHZ, own.insensitivity_mhz, 0
        )
        exact = band.fcr_band(signal, capacity_w, capacity_w, insensitivity_mhz)
    else:
        exact = band.afrr_band(signal.clip(-capacity_w, capacity_w))
    floor, ceiling = exact.widened(
        *band.allowances(own, capacity_w * is_fcr, capacity_w * (not is_fcr))
    )
    before, after = np.floor(log.seconds).astype(int), np.ceil(log.seconds).astype(int)
    return Band(
        np.minimum(floor[before], floor[after]), np.maximum(ceiling[before], ceiling[after])
    )


def _orders(test: Test, sign: int) -> list[Step]:
    near_w = test.capacity_w / 100
    from_rest = [step for step in test.steps if abs(step.before.level) <= near_w]
    return [step for step in from_rest if sign * step.after.level >= test.capacity_w - near_w]


def _return(name: str, test: Test, step: Step, limits: Band, seconds: int) -> Iterator[Requirement]:
    near = SAME_MHZ if test.market == "fcr" else test.capacity_w / 100
    back = next((each for each in test.steps if each.before == step.after), None)
    if back is None or abs(back.after.level) > near:
        yield missing(f"{name}: the return")
    else:
        yield held(f"{name}: at rest afterwards", back.after, seconds)
        yield _inside(f"{name}: the return inside the band", test, back, limits)


def _inside(name: str, test: Test, step: Step, limits: Band) -> Requirement:
    response_w, most = step.log.response_w[step.rows], _WIDEST_GAP[test.market]
    beyond_w = abs(response_w - response_w.clip(limits.floor[step.rows], limits.ceiling[step.rows]))
    if outside := int(np.count_nonzero(beyond_w >= 1)):
        at = step.log.seconds[step.rows][beyond_w.argmax()] - step.start
        found = f"{outside:,} outside, by up to {beyond_w.max() / 1000:,.1f} kW at {at:g} s"
        return Requirement(name, "not_met", found, "every sample")
    if step.widest_gap > 1.5 * most:
        return too_coarse(name, step.widest_gap, most)
    return Requirement(name, "met", f"all {len(beyond_w):,} samples", "every sample")
