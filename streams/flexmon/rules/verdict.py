"""The verdict on a period's declarations (5.1 and 5.2), and its imbalance."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.delivery import UpAndDown
from flexmon.rules.meter_check import Check


class Verdict(IntEnum):
    """The outcome of a validation. The numbers are stored."""

    PENDING = 1
    UNVERIFIABLE = 2
    RELIABLE = 3
    PARTIAL = 4
    UNRELIABLE = 5
    WITHDRAWN = 6


class Reason(IntEnum):
    """Why a verdict is pending or unverifiable."""

    TELEMETRY_INCOMPLETE = 1
    TELEMETRY_INCONSISTENT = 2
    BASELINE_MISSING = 3
    METER_MISSING = 4
    NO_AGREEMENT = 5
    OTHER_PROVIDER = 6
    PROVIDER_UNCLEAR = 7
    BASELINE_INACCURATE = 8
    NOT_QUALIFIED = 9


NO_REASON = 0


@dataclass(frozen=True)
class Judgement:
    """Each period's verdict, with its reason, its finality, and the delivery and imbalance."""

    verdict: Ints
    reason: Ints
    final: Flags
    delivered_wh: Ints
    imbalance_wh: Ints

    @property
    def is_measured(self) -> Flags:
        """Whether no obstacle stood in the way."""
        measured: Flags = (self.verdict >= Verdict.RELIABLE) & (self.verdict <= Verdict.UNRELIABLE)
        return measured


def measured_wh(
    by_telemetry: Flags, has_reading: Flags, meter_wh: Ints, telemetry_wh: Ints
) -> Ints:
    """A baseline of telemetry is compared with telemetry; the meter only vouches for both.

    Otherwise the meter is measured, and telemetry stands in until it reports.
    """
    return np.where(has_reading & ~by_telemetry, meter_wh, telemetry_wh)


class Obstacle(NamedTuple):
    """A condition under which delivery cannot be measured, and the verdict that it gives."""

    holds: Flags
    verdict: Verdict
    reason: Ints | int
    final: Flags | bool


def obstacles_to_any(*, withdrawn: Flags, exclusion: Ints) -> list[Obstacle]:
    """The obstacles under either methodology.

    `exclusion` is the reason why none of the period's declarations counts.
    """
    return [
        Obstacle(exclusion != NO_REASON, Verdict.UNVERIFIABLE, exclusion, True),
        Obstacle(withdrawn, Verdict.WITHDRAWN, NO_REASON, True),
    ]


def obstacles_to_submitted(
    applies: Flags, *, has_baseline: Flags, has_reading: Flags, deadline_passed: Flags
) -> list[Obstacle]:
    """The obstacles under methodology 1."""
    return [
        Obstacle(
            applies & ~has_baseline, Verdict.UNVERIFIABLE, Reason.BASELINE_MISSING, deadline_passed
        ),
        Obstacle(applies & ~has_reading, Verdict.PENDING, Reason.METER_MISSING, False),
    ]


def obstacles_to_power_based(
    applies: Flags, *, previous_check: Ints, check: Ints, deadline_passed: Flags, awaited: Ints
) -> list[Obstacle]:
    """The obstacles under methodology 2.

    `awaited` is why the previous period is pending, if the baseline needs it.
    """
    incomplete = applies & ((previous_check == Check.INCOMPLETE) | (check == Check.INCOMPLETE))
    inconsistent = applies & (
        (previous_check == Check.INCONSISTENT) | (check == Check.INCONSISTENT)
    )
    return [
        Obstacle(
            incomplete & ~deadline_passed, Verdict.PENDING, Reason.TELEMETRY_INCOMPLETE, False
        ),
        Obstacle(incomplete, Verdict.UNVERIFIABLE, Reason.TELEMETRY_INCOMPLETE, True),
        Obstacle(inconsistent, Verdict.UNVERIFIABLE, Reason.TELEMETRY_INCONSISTENT, True),
        Obstacle(applies & (awaited != NO_REASON), Verdict.PENDING, awaited, False),
    ]


def judge(
    obstacles: Sequence[Obstacle],
    *,
    declared: UpAndDown,
    delivered: UpAndDown,
    inputs_are_in: Flags,
) -> Judgement:
    total_wh, net_wh = delivered.total_wh, delivered.net_wh
    # The first row that applies decides: condition, verdict, reason, final, delivered.
    table = (
        *((*obstacle, 0) for obstacle in obstacles),
        (total_wh == declared.total_wh, Verdict.RELIABLE, NO_REASON, inputs_are_in, net_wh),
        (total_wh > 0, Verdict.PARTIAL, NO_REASON, inputs_are_in, net_wh),
        (total_wh == 0, Verdict.UNRELIABLE, NO_REASON, inputs_are_in, 0),
    )
    conditions, *columns = zip(*table, strict=True)
    verdict, reason, final, delivered_wh = (np.select(conditions, column) for column in columns)
    imbalance_wh = np.where(verdict == Verdict.PENDING, 0, declared.net_wh - delivered_wh)
    return Judgement(verdict, reason, final.astype(bool), delivered_wh, imbalance_wh)


def measured_verdict(declared_wh: Sequence[int], delivered_wh: Sequence[int]) -> Verdict:
    """The verdict on some of a period's declarations, given each one's share of the delivery."""
    declared, delivered = (
        UpAndDown(*(way.sum(keepdims=True) for way in UpAndDown.of_net(np.array(each))))
        for each in (declared_wh, delivered_wh)
    )
    judgement = judge([], declared=declared, delivered=delivered, inputs_are_in=np.ones(1, bool))
    return Verdict(judgement.verdict[0])


def without_inaccurate_baselines(judgement: Judgement, rests_on_one: Flags) -> Judgement:
    """Make unverifiable the periods whose baselines are from a month that failed accuracy (5.1)."""
    return Judgement(
        verdict=np.where(rests_on_one, Verdict.UNVERIFIABLE, judgement.verdict),
        reason=np.where(rests_on_one, Reason.BASELINE_INACCURATE, judgement.reason),
        final=judgement.final | rests_on_one,
        delivered_wh=judgement.delivered_wh * ~rests_on_one,
        imbalance_wh=judgement.imbalance_wh + judgement.delivered_wh * rests_on_one,
    )
