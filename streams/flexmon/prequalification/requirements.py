"""A requirement, and the few ways in which one is judged."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from flexmon.prequalification.steps import LEVEL_SECONDS, Moment, Plateau, Step
from flexmon.rules.reserves.tolerances import Tolerances

Status = Literal["met", "not_met", "unverifiable"]
_GRACE = 0.99
"""A ramp takes a little off each plateau."""


@dataclass(frozen=True)
class Test:
    """What was tested, and the steps that the log has."""

    market: str
    capacity_w: float
    has_limited_reservoir: bool
    tolerances: Tolerances
    steps: list[Step]


class Requirement(NamedTuple):
    """One line of the report."""

    name: str
    status: Status
    measured: str
    limit: str


Profile = Callable[[Test, float], Iterable[Requirement]]
"""Judges a test as if the unit sold this many watts."""


def missing(name: str) -> Requirement:
    return Requirement(name, "unverifiable", "not in the log", "")


def held(name: str, plateau: Plateau, least_seconds: int) -> Requirement:
    """A hole in the log is no time held."""
    if plateau.widest_gap > LEVEL_SECONDS:
        return too_coarse(name, plateau.widest_gap, LEVEL_SECONDS)
    return lasted(name, plateau.seconds, least_seconds)


def lasted(name: str, seconds: float, least_seconds: int) -> Requirement:
    """A signal that ended early proves nothing against the unit."""
    status: Status = "met" if seconds >= least_seconds * _GRACE else "unverifiable"
    return Requirement(name, status, f"{seconds:,.0f} s", f"at least {least_seconds:,} s")


def within(name: str, share: float, least: float, most: float) -> Requirement:
    status: Status = "met" if round(least, 6) <= round(share, 6) <= round(most, 6) else "not_met"
    return Requirement(name, status, f"{share:.1%}", f"{least:.1%} to {most:.1%}")


def in_time(name: str, moment: Moment, limit_seconds: int) -> Requirement:
    status: Status = "not_met" if moment.after >= limit_seconds else "unverifiable"
    status = "met" if moment.by <= limit_seconds else status
    return Requirement(name, status, str(moment), f"by {limit_seconds} s")


def too_coarse(name: str, gap_seconds: float, most_seconds: float) -> Requirement:
    found = f"samples up to {gap_seconds:g} s apart"
    return Requirement(name, "unverifiable", found, f"samples {most_seconds:g} s apart")


def status_of(requirements: Iterable[Requirement]) -> Status:
    statuses = {each.status for each in requirements}
    return "not_met" if "not_met" in statuses else "met" if statuses == {"met"} else "unverifiable"


def greatest_capacity_w(profile: Profile, test: Test, least_share: float) -> float | None:
    """The most, up to what was tested and to 0.1% of it, at which every requirement is met."""

    def passes(per_mille: int) -> bool:
        return all(r.status == "met" for r in profile(test, test.capacity_w * per_mille / 1000))

    found = next(filter(passes, range(1000, round(least_share * 1000) - 1, -10)), None)
    if found is None:
        return None
    return test.capacity_w * next(filter(passes, range(min(found + 9, 1000), 0, -1))) / 1000
