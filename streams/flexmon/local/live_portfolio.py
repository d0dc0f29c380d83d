"""A portfolio without end. Its records depend only on the seed and the time, so a restart agrees.

Time is counted in 10-second slots since 1970.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import isnan

import numpy as np

from flexmon.columns import Floats
from flexmon.local.cast import PROVIDERS, Provider, cast
from flexmon.local.misbehaviour import DROPS_OUT, Phase, reported_kw, response_share
from flexmon.local.portfolio import Record
from flexmon.records.inputs.activations import Activation
from flexmon.records.inputs.agreements import Agreement
from flexmon.records.inputs.baselines import Baseline
from flexmon.records.inputs.meter_readings import MeterReading
from flexmon.records.inputs.orders import Order
from flexmon.records.inputs.prices import Price
from flexmon.records.inputs.telemetry import Telemetry
from flexmon.records.times import format_time
from flexmon.rules.direction import direction_of
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR, SLOT_SECONDS, SLOTS_PER_PERIOD

_MINUTE = 60 // SLOT_SECONDS
_FLEXIBLE_SHARE = 0.3
_AGREED_FROM = "2020-01-01T00:00:00Z"
# When each record is sent, in slots from the start of its period.
_BASELINE_AT, _LAST_BASELINE_AT, _READING_AT = -45 * _MINUTE, -31 * _MINUTE, 17 * _MINUTE


class LivePortfolio:
    """A simulated portfolio that gives the records of any span of time."""

    def __init__(self, points: int, seed: int, *, busy: bool = False) -> None:
        self._seed, self._points = seed, cast(points, busy=busy)
        self._size_kw = np.random.default_rng(seed).uniform(20, 400, points).round()
        self._flexible_kw = (self._size_kw * _FLEXIBLE_SHARE).round()
        self._true_kw = lru_cache(3)(self._make_true_kw)

    def agreements(self) -> Iterator[Agreement]:
        for point in self._points:
            name, provider = point.name, point.provider
            brps = f"{provider.name}-brp", "suppliers-brp"
            yield Agreement(
                name, provider.name, *brps, 1 if provider.submits_baselines else 2, _AGREED_FROM
            )

    def between(self, start: int, end: int, now: int) -> Iterator[Record | Baseline]:
        """Yield what is sent from slot `start` until `end`, except baselines past due at `now`."""

        def periods(sent_at: int) -> range:
            first, last = (-((sent_at - slot) // SLOTS_PER_PERIOD) for slot in (start, end))
            return range(first, last)

        for period in periods(_BASELINE_AT):
            if now <= period * SLOTS_PER_PERIOD + _LAST_BASELINE_AT:
                yield from self._baselines(period)
        for provider in PROVIDERS:
            for period in periods(provider.ordered_at):
                yield from self._order(provider, period)
        for period in range(start // SLOTS_PER_PERIOD, -(-end // SLOTS_PER_PERIOD)):
            yield from self._telemetry(period, start, end)
        for period in periods(0):
            yield from self._backlogs(period)
        for period in periods(_READING_AT):
            yield from self._readings(period)

    def _baselines(self, period: int) -> Iterator[Baseline]:
        forecast_kwh = self._usual_kw(period) / PERIODS_PER_HOUR
        forecast_kwh *= self._random(period, 0).normal(1, 0.01, len(self._points))
        for point, kwh in zip(self._points, forecast_kwh, strict=True):
            if point.provider.submits_baselines:
                yield Baseline(point.name, _time(period), round(float(kwh), 3), 0)

    def _order(self, provider: Provider, period: int) -> Iterator[Activation | Order | Price]:
        numbers = [
            number
            for number, point in enumerate(self._points)
            if point.provider is provider and point.phase(period) is Phase.ORDERED
        ]
        if not numbers:
            return
        change_kw = self._sign(period) * self._flexible_kw
        ordered_at = None if provider.follows_schedule else _time(period, provider.ordered_at)
        for number in numbers:
            kw = float(change_kw[number])
            yield Activation(
                self._points[number].name,
                _time(period),
                provider.market,
                "consumption",
                kw / PERIODS_PER_HOUR,
                provider.name,
                ordered_at=ordered_at,
                power_kw=kw if ordered_at else None,
            )
        day_ahead = round(self._random(period, 1).uniform(40, 140), 2)
        yield Price(_time(period), "day_ahead", day_ahead)
        kwh = float(change_kw[numbers].sum()) / PERIODS_PER_HOUR
        price = day_ahead * (2 if kwh < 0 else 0.5)
        yield Price(_time(period), "imbalance", price)
        yield Order(
            provider.name, _time(period), provider.market, direction_of(kwh), abs(kwh), price
        )

    def _telemetry(self, period: int, start: int, end: int) -> Iterator[Telemetry]:
        first = max(start - period * SLOTS_PER_PERIOD, 0)
        slots, time = slice(first, end - period * SLOTS_PER_PERIOD), _time(period, first)
        for point, true_kw in zip(self._points, self._true_kw(period), strict=True):
            sent_kw = reported_kw(point.habit, period, point.phase(period), true_kw)
            power_kw = sent_kw[slots].round(3).tolist()
            values = [None if isnan(kw) else kw for kw in power_kw]
            if any(value is not None for value in values):
                yield Telemetry(point.name, time, values)

    def _backlogs(self, period: int) -> Iterator[Telemetry]:
        """A point that dropped out is back after its order, and sends the two periods it owes."""
        for number, point in enumerate(self._points):
            if point.habit == DROPS_OUT and point.phase(period) is Phase.AFTER:
                for owed in (period - 2, period - 1):
                    power_kw = self._true_kw(owed)[number].round(3).tolist()
                    yield Telemetry(point.name, _time(owed), power_kw)

    def _readings(self, period: int) -> Iterator[MeterReading]:
        energy_kwh = (self._true_kw(period).mean(axis=1) / PERIODS_PER_HOUR).round(3)
        for point, kwh in zip(self._points, energy_kwh.tolist(), strict=True):
            yield MeterReading(point.name, _time(period), kwh)

    def _make_true_kw(self, period: int) -> Floats:
        """What really flows, and so what the meters count: a row of slots for each point."""
        power_kw = np.repeat(self._usual_kw(period)[:, None], SLOTS_PER_PERIOD, axis=1)
        for number, point in enumerate(self._points):
            phase = point.phase(period)
            if (share := response_share(point.habit, phase)) is not None:
                power_kw[number] += share * self._sign(period - phase) * self._flexible_kw[number]
        return power_kw * self._random(period, 2).normal(1, 0.004, power_kw.shape)

    def _usual_kw(self, period: int) -> Floats:
        day = period / (24 * PERIODS_PER_HOUR)
        return self._size_kw * float(1 - 0.1 * np.cos(2 * np.pi * day))

    def _sign(self, period: int) -> int:
        """The sign of a period's order. Three orders in four are for a cut."""
        return 1 if (period + self._seed) % 4 == 0 else -1

    def _random(self, period: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, period, purpose])


def _time(period: int, slot: int = 0) -> str:
    return format_time(period * PERIOD_SECONDS + slot * SLOT_SECONDS)
