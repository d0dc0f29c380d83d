"""Prices by the hour."""

from collections.abc import Callable, Mapping
from fractions import Fraction

from flexmon.mfrr.rules.calendar import day_span_s, delivery_day
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR


class HourlyPrices:
    """Hourly prices from quarter-hourly ones, with a note of the hours that lack some quarters."""

    def __init__(self, price_at: Callable[[int], Mapping[str, int]]) -> None:
        self._price_at = price_at
        self.taken_as_hourly: set[int] = set()
        self.incomplete: set[tuple[str, int]] = set()

    def at(self, kind: str, hour_s: int) -> Fraction | None:
        """An hour's mean of four quarters; or its one price, on a day that has only hourly ones."""
        first = hour_s // PERIOD_SECONDS
        quarters = [self._price_at(first + n).get(kind) for n in range(PERIODS_PER_HOUR)]
        known = [price for price in quarters if price is not None]
        if len(known) == PERIODS_PER_HOUR:
            return Fraction(sum(known), PERIODS_PER_HOUR)
        if quarters[0] is not None and self._is_hourly(kind, hour_s):
            self.taken_as_hourly.add(hour_s)
            return Fraction(quarters[0])
        if known:
            self.incomplete.add((kind, hour_s))
        return None

    def _is_hourly(self, kind: str, hour_s: int) -> bool:
        periods = range(*(edge // PERIOD_SECONDS for edge in day_span_s(delivery_day(hour_s))))
        return not any(kind in self._price_at(p) for p in periods if p % PERIODS_PER_HOUR)
