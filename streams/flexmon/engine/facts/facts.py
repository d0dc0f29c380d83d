"""The facts: all that the input has said so far about the points of one partition."""

from collections.abc import Callable, Sequence

import numpy as np

from flexmon.columns import Flags, Floats, Ints, distinct, runs
from flexmon.engine.facts.agreements import Agreements
from flexmon.engine.facts.commitments import Commitments, Committed
from flexmon.engine.facts.declarations import Declared, StoredDeclarations
from flexmon.engine.facts.last_samples import LastSamples
from flexmon.engine.facts.points import Points
from flexmon.engine.facts.power import slots_of
from flexmon.engine.facts.prices import PriceList
from flexmon.engine.facts.recent_samples import RecentSamples
from flexmon.engine.facts.retention import DROPPED, Retention
from flexmon.engine.facts.room import Room
from flexmon.engine.facts.signals import Frequency, Setpoints
from flexmon.engine.facts.slots import Slots
from flexmon.engine.facts.totals import Metered, Plans, Totals
from flexmon.rules.periods import SLOTS_PER_PERIOD
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules
from flexmon.state.keys import period_of, point_of, shifted
from flexmon.state.tables import Tables

# Expiry is spread over checkpoints, so that it never holds up the input.
_EXPIRED_PAGES_AT_ONCE = 128
_EXPIRED_SEGMENTS_AT_ONCE = 16
_INSTANTS_AT_ONCE = 2_000_000
_DECLARED_AT_ONCE = 15_000
ROWS_AT_ONCE = 150_000
"""The rows of the pages that are assessed together. A dozen tables may have as many each."""
BULK_AT_ONCE = 32_000_000
"""The bytes of bulky declarations that are read together. Their results take a few times that."""


class Facts:
    """The tables of facts, and the questions that they answer. `merge.py` writes to them."""

    def __init__(self, tables: Tables, rules: Rules) -> None:
        self.rules, self._tables = rules, tables
        self.rulebooks = Rulebooks.of(rules)
        self.points = Points(tables)
        self.agreements = Agreements(tables)
        self.room = Room(tables, self.points, self.agreements)
        self.retention = retention = Retention(tables.store, rules)
        # An expired period keeps a row here, which says that it has expired.
        self.totals = tables.paged("totals", Totals, due_ms=retention.totals_due_ms, expires=False)
        self.declarations = tables.lists("declarations", StoredDeclarations)
        self.plans = tables.paged("plans", Plans)
        self.slots = Slots(tables, lambda keys: retention.slots_due_ms(self.totals.get(keys)))
        self.last_samples = LastSamples(tables)
        self.recent_samples = RecentSamples(tables)
        self.prices = PriceList()
        self.commitments = Commitments(tables)
        self.frequency, self.setpoints = Frequency(tables, retention), Setpoints(tables, retention)
        self.replaced_declarations = 0
        """How often a declaration has taken the place of another with a different energy."""

    def declared_after(self, keys: Ints) -> Ints:
        following = self.totals.get(shifted(keys, 1))
        return following.key[following.was_declared]

    def affected(self, keys: Ints) -> Ints:
        """The periods whose results rest directly on these: themselves, and a declared next one."""
        return distinct(np.concatenate([keys, self.declared_after(keys)]))

    def slices(self, keys: Ints) -> list[slice]:
        """Cut periods into at least one slice, each with few enough declarations to assess."""
        if not (self.declarations.has_bulky and len(keys)):
            return [slice(len(keys))]
        return runs(self._bulk_ahead(keys) // BULK_AT_ONCE)

    def fit_at_once(self, keys: Ints) -> Flags:
        """In the first pages, the first slice and all that rest on no bulky declarations.

        Of declared periods it takes only so many, since each has results of several kilobytes.
        """
        some = keys[: self.totals.leading(keys, ROWS_AT_ONCE)]
        fits = (self._bulk_ahead(some) < BULK_AT_ONCE) | (self._bulk(some) == 0)
        if len(some) > _DECLARED_AT_ONCE:
            is_declared = self.totals.flags("was_declared", some)
            fits &= ~is_declared | (np.cumsum(is_declared) <= _DECLARED_AT_ONCE)
        return np.append(fits, np.zeros(len(keys) - len(some), bool))

    def declared_sums(self, totals: Totals, sums: Callable[[Declared], Sequence[Ints]]) -> Ints:
        """A row for each of the `sums`, over any number of periods."""
        parts = (sums(self.declared(totals.take(some))) for some in self.slices(totals.key))
        return np.concatenate(list(parts), axis=1)

    def declared(self, totals: Totals) -> Declared:
        """The declarations of no more periods than one of `slices` has."""
        has_rows = totals.was_declared | totals.was_withdrawn
        points, periods = point_of(totals.key), period_of(totals.key)
        valid = self.agreements.valid_in(points, periods, self.retention.last_hours(totals))
        stored = self.declarations.get_all(totals.key[has_rows])
        stored.by_sign &= self.rulebooks.is_second(period_of(stored.key))
        return Declared(stored, has_rows, valid)

    def committed(self, keys: Ints) -> Committed:
        """The commitments of those periods that have had any."""
        totals = self.totals.get(distinct(keys) if self.commitments.has_any else keys[:0])
        totals = totals.take(totals.was_committed)
        points, periods = point_of(totals.key), period_of(totals.key)
        valid = self.agreements.valid_in(points, periods, self.retention.last_hours(totals))
        return Committed(totals.key, self.commitments.table.get_all(totals.key), valid)

    def power_w(self, keys: Ints) -> Floats:
        """Each period's 90 samples, with NaN for a gap and for samples that have expired."""
        unique, places = np.unique(keys, return_inverse=True)
        totals = self.totals.get(unique)
        watts = np.full((len(unique), SLOTS_PER_PERIOD), np.nan)
        stored = np.flatnonzero(~self.retention.slots_dropped(totals) & (totals.samples > 0))
        for run in runs(np.cumsum(totals.instants[stored], dtype=np.int64) // _INSTANTS_AT_ONCE):
            rows = stored[run]
            watts[rows] = slots_of(totals.take(rows), self.slots.of_periods(unique[rows]))
        return watts[places]

    def meter_wh(self, keys: Ints) -> Floats:
        """Each period's net reading, or NaN."""
        totals = self.totals.get(keys)
        return np.where(totals.has_reading, totals.consumption_wh - totals.production_wh, np.nan)

    def awaits_samples(self, totals: Totals) -> Flags:
        """Whether more samples are to be expected, as long as each period still runs."""
        last, periods = self.last_samples.of(point_of(totals.key)), period_of(totals.key)
        # On the grid, the sample of the last slot is the last. Off it, only a later period's tells.
        enough = (periods + 1) * SLOTS_PER_PERIOD + last.is_off_grid
        awaits: Flags = self.rulebooks.is_second(periods) & (last.sampled_slot < enough)
        return awaits & ((totals.slots_reached < SLOTS_PER_PERIOD) | last.is_off_grid)

    def metered(self, keys: Ints) -> Metered:
        """The readings, baselines and declared energy of those periods that have a reading."""
        totals = self.totals.get(keys)
        totals = totals.take(totals.has_reading)
        plans = self.plans.get(totals.key)
        consumption_wh, production_wh = self.declared_sums(totals, Declared.by_side_wh)
        return Metered(
            point=point_of(totals.key),
            period=period_of(totals.key),
            last_hour=self.retention.last_hours(totals),
            consumption_wh=totals.consumption_wh,
            production_wh=totals.production_wh,
            baseline_consumption_wh=plans.consumption_wh,
            baseline_production_wh=plans.production_wh,
            has_baseline=plans.baseline_stamp > 0,
            declared_consumption_wh=consumption_wh,
            declared_production_wh=production_wh,
        )

    def expire(self, now_ms: int) -> None:
        """Drop some of what has expired, from every table. `now_ms` must be a watermark."""
        if self.slots.expire(now_ms, _EXPIRED_SEGMENTS_AT_ONCE):
            self.retention.note_slots_dropped(now_ms)
        keys = self.totals.due(now_ms, _EXPIRED_PAGES_AT_ONCE)
        if len(keys):
            remembered = Totals.blank(keys)
            remembered.written_hour[:] = DROPPED
            self.totals.put(remembered)
            self._tables.expire(keys)
        self.frequency.expire(now_ms)
        self.setpoints.expire(now_ms)

    def _bulk(self, keys: Ints) -> Ints:
        """An assessment reads a period's own declarations, and those of the period before."""
        own = self.declarations.bulk(keys)
        return (
            own + self.declarations.bulk(shifted(keys, -1)) if self.declarations.has_bulky else own
        )

    def _bulk_ahead(self, keys: Ints) -> Ints:
        bulk = self._bulk(keys)
        ahead: Ints = np.cumsum(bulk) - bulk
        return ahead
