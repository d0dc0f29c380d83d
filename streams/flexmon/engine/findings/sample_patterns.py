"""Patterns in the 10-second samples. They are stored, since samples are slow to read and expire."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from flexmon.columns import Flags, Floats, Ints
from flexmon.detectors import response
from flexmon.detectors.stream_faults import lone_spikes, longest_repeats
from flexmon.engine.facts.facts import Facts
from flexmon.engine.facts.totals import Totals
from flexmon.engine.findings.power_steps import PowerSteps
from flexmon.engine.findings.response_windows import Windows, limit_slots, whole_ends
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.state.blocks import Keyed
from flexmon.state.keys import period_of, point_of
from flexmon.state.tables import Tables


@dataclass
class Repeats(Keyed):
    """A period's longest run of one repeated value and, under rulebook 2, its lone spike."""

    basis: Ints
    """A digest of the input that the other columns were worked out from."""
    first_slot: Ints
    slots: Ints
    watts: Ints
    spike_slot: Ints
    spike_w: Ints
    spike_excess_w: Ints


@dataclass
class StoredResponses(Keyed):
    """The measured response of each period's power to its order."""

    basis: Ints
    is_clear: Flags
    change_w: Ints
    began_seconds: Ints
    full_seconds: Ints


class SamplePatterns:
    """The repeats and responses that were measured in periods' samples.

    Unless it `may_read` samples, each method only tells which of its rows are out of date.
    """

    def __init__(self, tables: Tables, facts: Facts) -> None:
        self._facts = facts
        self._repeats = tables.paged("repeats", Repeats)
        self._responses = tables.paged("responses", StoredResponses)

    def repeats(self, totals: Totals, may_read: bool) -> tuple[Repeats, Flags]:
        rows, basis = self._repeats.get(totals.key), totals.sample_version
        stale = rows.basis != basis
        if may_read and stale.any():
            watts = self._facts.power_w(totals.key[stale])
            first, rows.slots[stale] = longest_repeats(watts)
            rows.first_slot[stale], rows.basis[stale] = first, basis[stale]
            rows.watts[stale] = np.nan_to_num(watts[np.arange(len(first)), first])
            slot, excess_w = lone_spikes(watts)
            counts = self._facts.rulebooks.is_second(period_of(rows.key[stale])) & (excess_w != 0)
            rows.spike_slot[stale], rows.spike_excess_w[stale] = slot * counts, excess_w * counts
            rows.spike_w[stale] = np.nan_to_num(watts[np.arange(len(slot)), slot]) * counts
            self._repeats.put(rows.take(stale))
        return rows, stale & (not may_read)

    def responses(
        self, steps: PowerSteps, filled_by_ms: int, may_read: bool
    ) -> tuple[StoredResponses, Flags]:
        windows = Windows(steps, whole_ends(steps))
        totals, shape = self._facts.totals.get(windows.keys.ravel()), windows.keys.shape
        used = ~PeriodEnergy(totals, self._facts.rules, filled_by_ms).filling.reshape(shape)
        basis = windows.basis(totals.sample_version.reshape(shape) * used)

        rows = self._responses.get(steps.key)
        stale = rows.basis != basis
        if may_read and stale.any():
            read = Windows(steps.take(stale), windows.ends[stale]).read(self._facts, used[stale])
            _fill(rows, stale, starmap(self._responses_in, read))
            rows.basis[stale] = basis[stale]
            self._responses.put(rows.take(stale))
        return rows, stale & (not may_read)

    def responses_so_far(
        self, steps: PowerSteps, ends: Ints, may_read: bool
    ) -> tuple[StoredResponses, Flags]:
        """For periods that still run. Only a failure is followed past its limit, up to `ends`."""
        to_limit, so_far = (self._basis_until(steps, e) for e in (limit_slots(steps) + 1, ends))
        rows = self._responses.get(steps.key)

        def basis() -> Ints:
            fails = rows.is_clear & ~response.is_in_time(rows.full_seconds, steps.limit_s)
            return np.where(fails, so_far, to_limit)

        stale = rows.basis != basis()
        if may_read and stale.any():
            read = Windows(steps.take(stale), ends[stale]).read(self._facts)
            found = (response.measure_so_far(w, s.at_s, s.expected_w, s.limit_s) for w, s in read)
            _fill(rows, stale, found)
            rows.basis[:] = basis()
            self._responses.put(rows.take(stale))
        return rows, stale & (not may_read)

    def _basis_until(self, steps: PowerSteps, ends: Ints) -> Ints:
        """A digest that later samples leave as it is, and that differs from a whole window's."""
        windows, last = Windows(steps, ends), self._facts.last_samples.of(point_of(steps.key))
        totals, shape = self._facts.totals.get(windows.keys.ravel()), windows.keys.shape
        counts = totals.samples_before((ends[:, None] - windows.starts).ravel()).reshape(shape)
        # Off the grid nearly every sample corrects a slot, so a true correction has to wait.
        is_past = last.is_off_grid & (last.sampled_slot > ends)
        corrections = totals.corrections.reshape(shape) * ~is_past[:, None]
        return windows.basis(-1 - counts - corrections * np.int64(SLOTS_PER_PERIOD + 1)) + ends

    def _responses_in(self, watts: Floats, steps: PowerSteps) -> response.Responses:
        """Under rulebook 2, a failure is clear only if it is beyond doubt."""
        found = response.measure(watts, steps.at_s, steps.expected_w, steps.limit_s)
        fails = found.is_clear & ~response.is_in_time(found.full_seconds, steps.limit_s)
        if (fails := fails & self._facts.rulebooks.is_second(period_of(steps.key))).any():
            failed = steps.take(fails)
            found.is_clear[fails] = response.is_beyond_doubt(
                watts[fails], failed.at_s, failed.expected_w, failed.limit_s
            )
        return found


def _fill(rows: StoredResponses, stale: Flags, found: Iterable[response.Responses]) -> None:
    for name, column in response.Responses.concat(list(found)).columns.items():
        rows.columns[name][stale] = column
