"""The simulator's FCR battery and aFRR unit. Their records depend only on the seed and the time."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct

from flexmon.columns import Floats, Ints
from flexmon.records.inputs.agreements import Agreement
from flexmon.records.inputs.commitments import Commitment
from flexmon.records.inputs.frequency import Frequency
from flexmon.records.inputs.meter_readings import MeterReading
from flexmon.records.inputs.setpoints import Setpoint
from flexmon.records.inputs.telemetry import Telemetry
from flexmon.records.times import format_time
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR, SLOT_SECONDS, SLOTS_PER_PERIOD

BATTERY, UNIT, PROVIDER = "fcr-battery", "afrr-unit", "simulated-reserves"
_MARKETS: dict[str, Literal["fcr", "afrr"]] = {BATTERY: "fcr", UNIT: "afrr"}
_CAPACITY_KW = {BATTERY: 1000, UNIT: 2000}
_BASELINE_KW = {BATTERY: 1200, UNIT: 3000}
_DELAY_SECONDS = {BATTERY: 1, UNIT: 20}
_WAVE_SECONDS = np.array([97, 313, 761, 1907, 4421])
_SETPOINT_SECONDS = 120
_IDLE_EVERY = 8
"""The aFRR unit ignores its setpoint in one period of so many."""
_READING_AT = SLOTS_PER_PERIOD + 12


class LiveReserves:
    """Two units that sell reserves, and the signals that they follow. Time is in slots."""

    def __init__(self, seed: int) -> None:
        self._phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, len(_WAVE_SECONDS)))

    def agreements(self) -> Iterator[Agreement]:
        brps, since = (f"{PROVIDER}-brp", "suppliers-brp"), "2020-01-01T00:00:00Z"
        yield Agreement(BATTERY, PROVIDER, *brps, 2, since, markets=["fcr"])
        yield Agreement(UNIT, PROVIDER, *brps, 2, since, markets=["afrr"])

    def between(self, start: int, end: int) -> Iterator[Struct]:
        """Yield what is sent from slot `start` until `end`."""
        time, seconds = format_time(start * SLOT_SECONDS), _seconds(start, end)
        yield Frequency(time, self._hertz(seconds).tolist())
        yield Setpoint(UNIT, time, self._setpoint_kw(seconds).tolist())
        for point, kw in _CAPACITY_KW.items():
            yield Telemetry(point, time, self._offtake_kw(point, start, end).tolist())
            for slot in range(start, end):
                period_start = format_time(slot // SLOTS_PER_PERIOD * PERIOD_SECONDS)
                if slot % SLOTS_PER_PERIOD == 0:
                    sold = (kw, 18.5, _BASELINE_KW[point], PROVIDER)
                    yield Commitment(point, period_start, _MARKETS[point], "both", *sold)
                if (first := slot - _READING_AT) % SLOTS_PER_PERIOD == 0:
                    mean_kw = self._offtake_kw(point, first, first + SLOTS_PER_PERIOD).mean()
                    kwh = round(float(mean_kw) / PERIODS_PER_HOUR, 3)
                    yield MeterReading(point, format_time(first * SLOT_SECONDS), kwh)

    def _offtake_kw(self, point: str, start: int, end: int) -> Floats:
        seconds = _seconds(start, end)[::SLOT_SECONDS]
        seen = seconds - _DELAY_SECONDS[point]
        if point == BATTERY:
            response_kw = (50 - self._hertz(seen)) / 0.2 * _CAPACITY_KW[point]
        else:
            response_kw = self._setpoint_kw(seen) * (seconds // PERIOD_SECONDS % _IDLE_EVERY != 0)
        offtake_kw: Floats = _BASELINE_KW[point] - response_kw + 2 * np.sin(seconds * 0.37)
        return offtake_kw.round(3)

    def _hertz(self, seconds: Ints) -> Floats:
        return np.round(50 + 0.08 * self._waves(seconds, 0), 3)

    def _setpoint_kw(self, seconds: Ints) -> Floats:
        share = self._waves(seconds - seconds % _SETPOINT_SECONDS, 1, slower=4)
        setpoint_kw: Floats = (2 * share).clip(-1, 1) * _CAPACITY_KW[UNIT]
        return setpoint_kw.round(-2)

    def _waves(self, seconds: Ints, signal: int, slower: int = 1) -> Floats:
        angles = 2 * np.pi * seconds[:, None] / (_WAVE_SECONDS * slower) + self._phases[signal]
        waves: Floats = np.sin(angles).mean(axis=1)
        return waves


def _seconds(start: int, end: int) -> Ints:
    return np.arange(start * SLOT_SECONDS, end * SLOT_SECONDS)
