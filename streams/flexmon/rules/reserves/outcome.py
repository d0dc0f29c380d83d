"""A period's outcome, from its samples against the band."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from flexmon.columns import Columns, Flags, Floats, Ints
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.reserves.band import Band
from flexmon.rules.reserves.tolerances import Tolerances


class Outcome(IntEnum):
    """How a committed unit responded in a period. The numbers are stored."""

    UNVERIFIABLE = 1
    SHORT = 2
    OUTSIDE = 3
    NOT_CALLED = 4
    FOLLOWED = 5
    WITHDRAWN = 6


class Compared(NamedTuple):
    """Each sample against its signal. Up is positive in all four."""

    owed: Floats
    short: Floats
    delivered: Floats
    """The response, as far as the signal can have asked for it."""
    beyond: Floats
    """How far it is above the band or below it. NaN where the sample cannot be judged."""


def against_band(response: Floats, band: Band) -> Compared:
    floor, ceiling = band
    owed = np.maximum(floor, 0) + np.minimum(ceiling, 0)
    beyond = response - np.clip(response, floor, ceiling)
    short = np.where(owed * beyond < 0, -beyond, 0)
    delivered = np.clip(response, np.minimum(floor, 0), np.maximum(ceiling, 0))
    return Compared(owed, short, delivered, beyond)


@dataclass
class Sums(Columns):
    """Each period's sums over the samples that can be judged. Energy is in watt-seconds."""

    judged_seconds: Ints
    called_seconds: Ints
    outside_seconds: Ints
    owed_up: Ints
    owed_down: Ints
    short_up: Ints
    short_down: Ints
    delivered_up: Ints
    delivered_down: Ints
    worst_second: Ints
    worst_w: Ints

    @classmethod
    def of(cls, compared: Compared) -> Self:
        is_judged, seconds = ~np.isnan(compared.beyond), PERIOD_SECONDS // compared.beyond.shape[1]
        owed, short, delivered, beyond = (
            np.rint(np.where(is_judged, each, 0)).astype(np.int64) for each in compared
        )
        worst = np.abs(beyond).argmax(axis=1)
        # Up is never netted against down.
        ways = [np.maximum(way * each, 0) for each in (owed, short, delivered) for way in (1, -1)]
        sums = [each.sum(axis=1) * seconds for each in (is_judged, owed != 0, beyond != 0, *ways)]
        columns = [*sums, worst * seconds, beyond[np.arange(len(worst)), worst]]
        return cls(*columns)


def outcomes(sums: Sums, tolerances: Tolerances, by_band: Flags) -> Ints:
    """The German channel knows only shortfall, so only a unit `by_band` can be outside."""
    owed, short = sums.owed_up + sums.owed_down, sums.short_up + sums.short_down
    is_called = sums.called_seconds >= tolerances.called_seconds
    is_outside = 100 * sums.outside_seconds > tolerances.outside_pct * sums.judged_seconds
    # The first that fits is the period's own.
    table = {
        Outcome.UNVERIFIABLE: 100 * sums.judged_seconds < tolerances.judged_pct * PERIOD_SECONDS,
        Outcome.SHORT: is_called & (100 * short > tolerances.short_pct * owed),
        Outcome.OUTSIDE: by_band & is_outside,
        Outcome.NOT_CALLED: ~is_called,
    }
    return np.select(list(table.values()), list(table), Outcome.FOLLOWED)
