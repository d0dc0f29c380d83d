"""Why telemetry fails the 3% check, as far as the periods' energies tell.

A cause is named only if undoing it would make the check pass. One that neighbouring periods
bear out comes before one that fits this period alone.
"""

from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.detectors.around import Around, known, median
from flexmon.records.finding import Finding
from flexmon.rules.meter_check import METER_STEP_WH
from flexmon.rules.periods import PERIOD_MINUTES, PERIODS_PER_HOUR

_SHIFTS = (1, -1, 2, -2, 4, -4, 8, -8, 12, -12)
_NEIGHBOURS = 2
REACH = max(_SHIFTS) + _NEIGHBOURS
_RUNS = [slice(start, start + _NEIGHBOURS + 1) for start in range(_NEIGHBOURS + 1)]
"""The ways for three periods in a row to include the one in question."""
_SAME_RATIO = 0.015
_EXACT = 0.001
_HALF_A_WATT_WH = 0.5 / PERIODS_PER_HOUR
_USUAL_FACTORS = {
    1: "",
    1000: "W sent as kW",
    0.001: "MW sent as kW",
    0.25: "kWh per quarter hour sent as kW",
    1 / 360: "kWh per 10 seconds sent as kW",
    **dict.fromkeys((10, 100, 0.1, 0.01), "a misplaced decimal mark"),
}
_ONE_READING = " Only one reading shows this, so the fault may be the meter's."


class Cause(NamedTuple):
    """The likely cause of a failed check, if one fits."""

    finding: Finding | None
    is_sure: bool
    """If not, frozen values would explain it better."""


def causes(around: Around, is_second: Flags) -> list[Cause]:
    """Find the likely cause for each of some periods that fail the check."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shifts, shift_error = _best_shifts(around)
        ratios, ratio_error = _steady_ratios(around)
    before, usual, after = _usual_factors(around).T
    is_alone = is_second & known(usual) & (usual != before) & (usual != after)
    factors = np.where(known(usual) | np.isinf(ratio_error), usual, ratios)
    is_sure = known(usual) | (np.minimum(shift_error, ratio_error) < _EXACT)
    found: list[Finding | None] = []
    for row in range(len(factors)):
        if shift_error[row] < ratio_error[row]:
            found.append(_shifted_clock(int(shifts[row]) * PERIOD_MINUTES))
        elif np.isnan(factors[row]):
            found.append(None)
        else:
            found.append(_scaled(float(factors[row]), _ONE_READING * bool(is_alone[row])))
    return list(map(Cause, found, is_sure.tolist()))


def meter_rounding(deviation_wh: int) -> Finding:
    return Finding(
        "meter_rounding",
        f"Telemetry and meter differ by only {abs(deviation_wh)} Wh, "
        "which the meter's rounding to whole Wh can cause.",
    )


def unexplained(deviation_wh: int) -> Finding:
    way = "above" if deviation_wh > 0 else "below"
    return Finding(
        "unexplained_deviation",
        f"Telemetry is {abs(deviation_wh) / 1000:,.3f} kWh {way} the meter, and no usual cause "
        "fits. Either may be wrong.",
        energy_kwh=abs(deviation_wh) / 1000,
    )


def _usual_factors(around: Around) -> Floats:
    """The usual factor that fits the period before, the period itself and the period after."""
    telemetry_wh, meter_wh, tolerance_wh = (
        values[:, around.columns(-1, 1)]
        for values in (around.telemetry_wh, around.meter_wh, around.tolerance_wh)
    )
    found = np.full(meter_wh.shape, np.nan)
    for factor in (*_USUAL_FACTORS, *(-factor for factor in _USUAL_FACTORS)):
        allowed_wh = np.maximum(tolerance_wh, METER_STEP_WH) + _HALF_A_WATT_WH / abs(factor)
        # Near zero anything would fit.
        telling = (np.abs(meter_wh) > 2 * allowed_wh) & (factor != 1)
        found[telling & (np.abs(telemetry_wh / factor - meter_wh) <= allowed_wh)] = factor
    return found


def _steady_ratios(around: Around) -> tuple[Floats, Floats]:
    """The ratio of telemetry to meter, and how well it holds next door; infinity if not at all."""
    near = around.columns(-_NEIGHBOURS, _NEIGHBOURS)
    telemetry_wh = around.telemetry_wh[:, near]
    ratios = telemetry_wh / around.meter_wh[:, near]
    errors = np.abs(ratios / ratios[:, [_NEIGHBOURS]] - 1)
    rounding = 1 / np.maximum(np.abs(around.meter_wh[:, near]), 10)
    differs = errors > _SAME_RATIO + rounding + rounding[:, [_NEIGHBOURS]]
    # Frozen values beside a steady load have a steady ratio too.
    repeats = telemetry_wh == telemetry_wh[:, [_NEIGHBOURS]]
    best = np.full(len(ratios), np.inf)
    for run in _RUNS:
        count = known(errors[:, run]).sum(1)
        holds = ~differs[:, run].any(1) & (repeats[:, run].sum(1) == 1) & (count > 1)
        best[holds] = np.minimum(best, np.nansum(errors[:, run], 1) / (count - 1))[holds]
    fails = _compared(around, 0, 0)[0].sum(1)
    return ratios[:, _NEIGHBOURS], np.where(fails > 1, best, np.inf)


def _best_shifts(around: Around) -> tuple[Ints, Floats]:
    """By how many periods the telemetry's clock is ahead, and how well that fits."""
    fails, _ = _compared(around, 0, 0)
    errors = []
    for shift in _SHIFTS:
        misses, error = _compared(around, 0, -shift)
        # At the edge of the data there may be no reading for this period's telemetry.
        at_edge = np.isnan(error[:, _NEIGHBOURS])
        other_misses, other_error = _compared(around, shift, 0)
        misses[at_edge], error[at_edge] = other_misses[at_edge], other_error[at_edge]

        compared = known(error)
        all_fit = ~misses.any(1) & ~at_edge & (compared.sum(1) > _NEIGHBOURS)
        best = np.where(all_fit, _mean(error), np.inf)
        for run in _RUNS:
            mended = (fails & compared)[:, run].sum(1)
            holds = ~misses[:, run].any(1) & (mended > 1) & compared[:, _NEIGHBOURS]
            best[holds] = np.minimum(best, _mean(error[:, run]))[holds]
        errors.append(best)
    return np.array(_SHIFTS)[np.argmin(errors, 0)], np.min(errors, 0)


def _compared(around: Around, telemetry_at: int, meter_at: int) -> tuple[Flags, Floats]:
    """Whether each neighbour misses, and by what share, with both series moved along."""
    telemetry, meter = (
        around.columns(at - _NEIGHBOURS, at + _NEIGHBOURS) for at in (telemetry_at, meter_at)
    )
    off_wh = around.telemetry_wh[:, telemetry] - around.meter_wh[:, meter]
    misses = np.abs(off_wh) > np.maximum(around.tolerance_wh[:, meter], METER_STEP_WH)
    share = off_wh / np.maximum(np.abs(around.meter_wh[:, meter]), 1)
    # An error that all of them have is the sensor's calibration, and hardly counts.
    return misses, np.abs(share - 0.9 * median(share)[:, None])


def _mean(values: Floats) -> Floats:
    means: Floats = np.nansum(values, 1) / known(values).sum(1)
    return means


def _scaled(factor: float, caveat: str) -> Finding:
    if factor == -1:
        text = "Telemetry has the meter's size and the opposite sign. Positive is from the grid."
        return Finding("flipped_sign", text + caveat, factor=factor)
    hint = _USUAL_FACTORS.get(abs(factor)) or "a wrong transformer ratio or calibration"
    factor = float(f"{factor:.3g}")
    text = f"Telemetry is {factor:,g} times the meter, as with {hint}."
    return Finding("wrong_scale", text + caveat, factor=factor)


def _shifted_clock(minutes: int) -> Finding:
    hours, rest = divmod(abs(minutes), 60)
    amount, hint = (f"{rest} min", "") if rest else (f"{hours} h", " Check its time zone.")
    return Finding(
        "shifted_clock",
        f"Telemetry matches the meter if its clock is {amount} "
        f"{'ahead' if minutes > 0 else 'behind'}.{hint}",
        shift_minutes=minutes,
    )
