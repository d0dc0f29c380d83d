"""The baseline: derived from power (5.2, examples 18-20), or submitted in advance (5.1)."""

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.periods import PERIOD_SECONDS

SUBMITTED_AHEAD_SECONDS = 30 * 60


def baseline_wh(previous_level_wh: Ints, previous_activation_wh: Ints, solar_wh: Ints) -> Ints:
    """The previous period's energy without its own activation, less the sun's forecast rise."""
    return previous_level_wh - previous_activation_wh - solar_wh


def level_wh(
    *, samples: Ints, telemetry_wh: Ints, has_reading: Flags, meter_wh: Ints, tolerance_wh: Ints
) -> tuple[Ints, Flags]:
    """The energy that carries a baseline across a period, and whether it is known.

    It is that of the known slots, complete or not; but the meter's if there are none, or if they
    miss the meter by more than the check allows.
    """
    misses = np.abs(telemetry_wh - meter_wh) > tolerance_wh
    by_meter = has_reading & ((samples == 0) | misses)
    return np.where(by_meter, meter_wh, telemetry_wh), has_reading | (samples > 0)


def observed_wh(
    change_wh: Ints, is_known: Flags, up_wh: Ints, down_wh: Ints, *, is_held: bool
) -> Ints:
    """The activation that took place: the change from the baseline, up to what was declared.

    Where the change is not known it is the declared net. If the baseline `is_held`, the whole
    change counts, so that a run keeps the baseline of its first period.
    """
    seen_wh = change_wh if is_held else np.minimum(np.maximum(change_wh, -up_wh), down_wh)
    return np.where(is_known, seen_wh, down_wh - up_wh)


def solar_rise_wh(previous_forecast_wh: Ints, forecast_wh: Ints) -> Ints:
    return forecast_wh - previous_forecast_wh


def submitted_baseline_wh(consumption_wh: Ints, production_wh: Ints) -> Ints:
    return consumption_wh - production_wh


def submission_due_ms(periods: Ints) -> Ints:
    return (periods * PERIOD_SECONDS - SUBMITTED_AHEAD_SECONDS) * 1000
