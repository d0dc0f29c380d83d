"""Some periods, each with its point's neighbouring periods."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Flags, Floats
from flexmon.rules.meter_check import METER_STEP_WH


@dataclass(frozen=True)
class Around:
    """A window of energies around some periods: a row for each, with itself in column `back`."""

    back: int
    telemetry_wh: Floats
    """NaN unless the period is complete."""
    meter_wh: Floats
    tolerance_wh: Floats
    is_activated: Flags

    def columns(self, first: int, last: int) -> slice:
        """The columns from `first` to `last`, counted in periods from the one in question."""
        return slice(self.back + first, self.back + last + 1)

    @property
    def measured_wh(self) -> Floats:
        return np.where(np.isnan(self.meter_wh), self.telemetry_wh, self.meter_wh)

    @property
    def is_disputed(self) -> Flags:
        """Whether the telemetry contradicts the meter, by more than the meter's rounding."""
        off_wh = np.abs(self.telemetry_wh - self.meter_wh)
        disputed: Flags = off_wh > np.maximum(self.tolerance_wh, METER_STEP_WH)
        return disputed


def known(values: Floats) -> Flags:
    return ~np.isnan(values)


def median(values: Floats) -> Floats:
    """The median of the known values along the last axis. Unlike numpy's, it is quick and quiet."""
    ordered, count = np.sort(values), known(values).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    middle: Floats = ((low + high) / 2)[..., 0]
    return middle
