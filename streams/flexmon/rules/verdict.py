"""The verdict on a period's declarations (5.1, as 5.2 applies it), and its imbalance."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from flexmon.rules.arrays import Flags, Ints
from flexmon.rules.meter_check import Check


class Verdict(IntEnum):
    """The numbers are stored."""

    PENDING = 1
    UNVERIFIABLE = 2
    RELIABLE = 3
    PARTIAL = 4
    UNRELIABLE = 5
    WITHDRAWN = 6


class Reason(IntEnum):
    TELEMETRY_INCOMPLETE = 1
    TELEMETRY_INCONSISTENT = 2


NO_REASON = 0


@dataclass(frozen=True)
class Judgement:
    verdict: Ints
    reason: Ints
    final: Flags
    delivered_wh: Ints
    imbalance_wh: Ints


def measured_wh(has_reading: Flags, meter_wh: Ints, telemetry_wh: Ints) -> Ints:
    """Telemetry stands in until the meter reports."""
    return np.where(has_reading, meter_wh, telemetry_wh)


def judge(
    *,
    withdrawn: Flags,
    declared_wh: Ints,
    baseline_wh: Ints,
    measured_wh: Ints,
    previous_check: Ints,
    check: Ints,
    deadline_passed: Flags,
) -> Judgement:
    incomplete = (previous_check == Check.INCOMPLETE) | (check == Check.INCOMPLETE)
    inconsistent = (previous_check == Check.INCONSISTENT) | (check == Check.INCONSISTENT)
    readings_in = (previous_check != Check.NO_METER) & (check != Check.NO_METER)
    change = np.clip(
        measured_wh - baseline_wh, np.minimum(declared_wh, 0), np.maximum(declared_wh, 0)
    )

    # The first row that applies decides: condition, verdict, reason, final, delivered.
    table = (
        (withdrawn, Verdict.WITHDRAWN, NO_REASON, True, 0),
        (incomplete & ~deadline_passed, Verdict.PENDING, Reason.TELEMETRY_INCOMPLETE, False, 0),
        (incomplete, Verdict.UNVERIFIABLE, Reason.TELEMETRY_INCOMPLETE, True, 0),
        (inconsistent, Verdict.UNVERIFIABLE, Reason.TELEMETRY_INCONSISTENT, True, 0),
        (change == declared_wh, Verdict.RELIABLE, NO_REASON, readings_in, change),
        (change != 0, Verdict.PARTIAL, NO_REASON, readings_in, change),
        (change == 0, Verdict.UNRELIABLE, NO_REASON, readings_in, 0),
    )
    conditions, *columns = zip(*table, strict=True)
    verdict, reason, final, delivered = (np.select(conditions, column) for column in columns)
    imbalance = np.where(verdict == Verdict.PENDING, 0, declared_wh - delivered)
    return Judgement(verdict, reason, final.astype(bool), delivered, imbalance)
