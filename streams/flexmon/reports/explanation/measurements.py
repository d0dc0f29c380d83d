"""The steps of an explanation from the samples to the energy and the 3% check."""

from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from flexmon.columns import Floats, runs
from flexmon.records.outputs.energy import EnergyResult
from flexmon.reports.explanation.step import Step, number, term
from flexmon.rules.meter_check import TOLERANCE_PERCENT
from flexmon.rules.periods import PERIOD_SECONDS, SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.settings import Rules

_LISTED_GAPS = 5
_SLOTS_PER_MINUTE = 60 // SLOT_SECONDS


class Measured(NamedTuple):
    """One period's samples, energy result and meter reading."""

    period: int
    watts: Floats
    energy: EnergyResult | None
    """None if it has no data, or is still filling."""
    consumption_wh: int
    production_wh: int
    estimated: bool
    zone: tzinfo

    @property
    def label(self) -> str:
        return self.time(0)[:5]

    def time(self, slot: int) -> str:
        seconds = self.period * PERIOD_SECONDS + slot * SLOT_SECONDS
        return f"{datetime.fromtimestamp(seconds, self.zone):%H:%M:%S}"


def samples_step(periods: list[Measured], rules: Rules, *, list_all: bool) -> Step:
    lines = [line for measured in periods for line in _samples(measured, list_all)]
    return Step(
        "Samples",
        lines,
        "Rule (concept 5.2): a period's energy is the mean of its 10-second power, for 0.25 h. "
        f"It is complete with {rules.min_samples} samples.",
    )


def check_step(periods: list[Measured], rules: Rules) -> Step:
    floor = f" The floor is set to {rules.tolerance_floor_wh} Wh." * bool(rules.tolerance_floor_wh)
    return Step(
        f"The {TOLERANCE_PERCENT}% check",
        [line for measured in periods for line in _check(measured)],
        f"Rule (concept 5.2): telemetry must be within {TOLERANCE_PERCENT}% of the official "
        f"meter. Our ruling: of its consumption plus production, in whole Wh.{floor}",
    )


def _samples(measured: Measured, list_all: bool) -> list[str]:
    is_known = ~np.isnan(measured.watts)
    kw, count = measured.watts[is_known] / 1000, int(is_known.sum())
    if not count:
        return [f"{measured.label}  no samples"]
    span = "all at" if kw.min() == kw.max() else f"from {kw.min():,.3f} to"
    lines = [f"{measured.label}  {count} of {SLOTS_PER_PERIOD} samples, {span} {kw.max():,.3f} kW"]
    gaps = [
        f"{measured.time(run.start)} to {measured.time(run.stop)}"
        for run in runs(is_known)
        if not is_known[run.start]
    ]
    if gaps:
        more = f", and {len(gaps) - _LISTED_GAPS} more" * (len(gaps) > _LISTED_GAPS)
        lines.append(f"       missing: {', '.join(gaps[:_LISTED_GAPS])}{more}")
    if measured.energy:
        lines.append(
            f"       telemetry = {kw.sum():,.3f} kW / {count} x 0.25 h "
            f"= {number(measured.energy.telemetry_kwh)} kWh"
        )
    else:
        lines.append("       more may still be arriving")
    for slot in range(0, SLOTS_PER_PERIOD * list_all, _SLOTS_PER_MINUTE):
        minute = measured.watts[slot : slot + _SLOTS_PER_MINUTE].tolist()
        values = ("-" if np.isnan(watts) else f"{watts / 1000:.3f}" for watts in minute)
        lines.append(f"       {measured.time(slot)}" + "".join(f" {v:>10}" for v in values))
    return lines


def _check(measured: Measured) -> list[str]:
    energy, label = measured.energy, measured.label
    if energy is None or energy.meter_kwh is None:
        complete = energy is not None and energy.check != "incomplete"
        return [f"{label}  no meter reading: {'no_meter' if complete else 'incomplete'}"]
    consumed, produced = measured.consumption_wh / 1000, measured.production_wh / 1000
    lines = [
        f"{label}  meter = {number(consumed)} consumed - {number(produced)} produced "
        f"= {number(energy.meter_kwh)} kWh" + ", estimated" * measured.estimated
    ]
    if energy.check == "incomplete":
        return [*lines, "       too few samples to compare: incomplete"]
    off_kwh = round((energy.telemetry_kwh or 0) - energy.meter_kwh, 3)
    share = "" if energy.deviation_pct is None else f" ({energy.deviation_pct:+.2f}%)"
    return [
        *lines,
        f"       deviation = {number(energy.telemetry_kwh)} - {term(energy.meter_kwh)} "
        f"= {number(off_kwh)} kWh{share}",
        f"       {number(energy.tolerance_kwh)} kWh is allowed: {energy.check}",
    ]
