"""Searching the slopes that forecast the spreads best, and asking whether the data decides them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from flexmon.columns import Flags, Floats
from flexmon.crosszonal.clearing import clear
from flexmon.crosszonal.hours import days_of
from flexmon.crosszonal.market import Market
from flexmon.crosszonal.sensitivity import alpha_of
from flexmon.errors import needing_extra

LEAST_DAYS = 7
_RANGE = np.log([0.01, 10_000])
_STARTS = np.log([1, 10, 100])
_FACTOR = 2
_CRITICAL_F = 4
"""As in an F-test at 95%. A day counts as one observation, as its hours are not independent."""
_LEAST_LOSS = 1e-4
"""About a cent in the spreads, which is the step of prices."""


def calibrate(market: Market, actual: Floats, on_step: Callable[[], None]) -> pl.DataFrame:
    """Fit each zone's slope, and tell whether the data identifies it.

    A slope is identified if both half and twice it fit clearly worse, with the rest refitted.
    """
    search, count = _Search(market, market.spreads(actual)), len(market.zones)
    everything = np.ones(count, bool)
    best = min(
        (search.fit(np.full(count, start), everything) for start in _STARTS), key=search.loss
    )
    days = len(np.unique(days_of(market.hours)))
    clearly_worse = search.loss(best) * (1 + _CRITICAL_F / days) + _LEAST_LOSS
    identified = []
    for zone in np.eye(count, dtype=bool):
        steps = (sign * np.log(_FACTOR) * zone for sign in (-1, 1))
        identified.append(
            all(search.loss(search.fit(best + s, ~zone)) > clearly_worse for s in steps)
        )
        on_step()
    return pl.DataFrame({"zone": market.zones, "slope": np.exp(best), "identified": identified})


class _Search:
    """A least-squares search over the logarithms of the slopes."""

    def __init__(self, market: Market, spreads: Floats) -> None:
        self._market, self._spreads = market, spreads

    def fit(self, start: Floats, is_free: Flags) -> Floats:
        with needing_extra("crosszonal"):
            from scipy.optimize import least_squares

        def whole(free: Floats) -> Floats:
            logs = start.copy()
            logs[is_free] = free
            return logs

        found = least_squares(
            lambda free: self._errors(whole(free)).ravel(),
            start[is_free],
            bounds=_RANGE,
            loss="soft_l1",
            ftol=1e-6,
            max_nfev=100,
        )
        return whole(found.x)

    def loss(self, logs: Floats) -> float:
        """The search's own loss: the mean absolute error, with its corner at 0 rounded off."""
        return float(np.hypot(1, self._errors(logs)).mean() - 1)

    def _errors(self, logs: Floats) -> Floats:
        cleared = clear(self._market, alpha_of(np.exp(logs)))
        return self._market.spreads(cleared.prices) - self._spreads
