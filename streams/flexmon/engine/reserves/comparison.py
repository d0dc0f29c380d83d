"""Some units' responses in one period, against what their signals asked."""

from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Floats
from flexmon.engine.facts.facts import Facts
from flexmon.engine.reserves.units import Units
from flexmon.rules.periods import PERIOD_SECONDS, SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.reserves import band, channel
from flexmon.rules.reserves.band import Band
from flexmon.rules.reserves.outcome import Sums, against_band
from flexmon.rules.reserves.tolerances import Tolerances
from flexmon.state.keys import period_of, point_of


class Trace(NamedTuple):
    """One period's slots, in watts, for a plot."""

    asked: Floats
    floor: Floats
    ceiling: Floats
    response: Floats


class Comparison:
    """The band of each unit, and the sums that its outcome rests on."""

    def __init__(
        self, facts: Facts, units: Units, response_w: Floats, tolerances: Tolerances
    ) -> None:
        """The units are all of one period."""
        self._facts, self._units, self._tolerances = facts, units, tolerances
        period = int(period_of(units.key)[0])
        self._with_previous = range(period - 1, period + 1)
        self._response_w = np.where(units.has_baseline[:, None], response_w, np.nan)
        self.by_channel: Flags = (units.afrr_w > 0) & (units.fcr_w == 0)
        self.by_channel &= facts.rules.afrr_profile == "german_channel"

        # One measurement cannot tell FCR from aFRR, so their bands are added before widening.
        self.asked_w = np.zeros((len(units), PERIOD_SECONDS))
        self._exact = Band(self.asked_w.copy(), self.asked_w.copy())
        self._add_fcr(units.fcr_w > 0)
        setpoint_w = self._add_afrr(has_afrr := units.afrr_w > 0)
        capacities_w = (each[:, None].astype(float) for each in (units.fcr_w, units.afrr_w))
        self._band = self._exact.widened(*band.allowances(tolerances, *capacities_w)).by_slot()
        self.sums = Sums.of(against_band(self._response_w, self._band))
        if self.by_channel.any():
            self._use_channel(setpoint_w[self.by_channel[has_afrr]])

    @property
    def lacks_signal(self) -> Flags:
        """Whether the signal alone leaves too little to be judged, or lacks more than power."""
        known, sampled = ((~np.isnan(a)).sum(axis=1) for a in (self._band.floor, self._response_w))
        is_too_little = 100 * known < self._tolerances.judged_pct * SLOTS_PER_PERIOD
        lacks: Flags = is_too_little | (known < sampled)
        return lacks

    def trace(self, row: int) -> Trace:
        floor, ceiling = self._band
        asked = self.asked_w[row, ::SLOT_SECONDS]
        return Trace(asked, floor[row], ceiling[row], self._response_w[row])

    def _add_fcr(self, rows: Flags) -> None:
        if rows.any():
            hertz = self._facts.frequency.hertz(self._with_previous)
            short_mhz = band.shortage_mhz(hertz[PERIOD_SECONDS - len(band.FCR_CURVE) :])
            own = self._units.take(rows)
            up_w, down_w = (each[:, None].astype(float) for each in (own.fcr_up_w, own.fcr_down_w))
            exact = band.fcr_band(short_mhz, up_w, down_w, self._tolerances.insensitivity_mhz)
            self._add(rows, band.fcr_line(short_mhz, up_w, down_w), exact)

    def _add_afrr(self, rows: Flags) -> Floats:
        """Returns the setpoints of these rows, from the start of the period before."""
        if not rows.any():
            return np.empty((0, 0))
        watts = self._facts.setpoints.watts(point_of(self._units.key[rows]), self._with_previous)
        self._add(rows, watts, band.afrr_band(watts[:, PERIOD_SECONDS - len(band.AFRR_CURVE) :]))
        return watts

    def _add(self, rows: Flags, asked_w: Floats, exact: Band) -> None:
        self.asked_w[rows] += asked_w[:, -PERIOD_SECONDS:]
        self._exact.floor[rows] += exact.floor
        self._exact.ceiling[rows] += exact.ceiling

    def _use_channel(self, setpoint_w: Floats) -> None:
        rows = self.by_channel
        limits = Band(*(each[:, PERIOD_SECONDS:] for each in channel.channel(setpoint_w)))
        each_second = np.repeat(self._response_w[rows], SLOT_SECONDS, axis=1)
        compared = channel.against_channel(each_second, setpoint_w[:, PERIOD_SECONDS:], limits)
        self.sums.put(rows, Sums.of(compared))
        self._band.floor[rows], self._band.ceiling[rows] = channel.with_tolerance(limits).by_slot()
