"""All the input of a job, and what it says before any rule is applied."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from flexmon.columns import Floats, Ints
from flexmon.engine.events import Placement, Publisher
from flexmon.engine.facts.agreements import Agreements, Overlap
from flexmon.engine.facts.commitments import Committed
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.steps import by_pages, leading_in_pages, pages_for_a_job
from flexmon.engine.facts.totals import Metered
from flexmon.engine.portfolios.order_book import OrdersByPool
from flexmon.engine.portfolios.stage import PortfolioStage
from flexmon.engine.stages import Stages
from flexmon.records.contract import Route
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.energy import telemetry_wh
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules
from flexmon.state.documents import Address
from flexmon.state.head import Head
from flexmon.state.keys import PAGE_BITS, POINTS_PER_PAGE, hour_of, key_of, period_of, shifted
from flexmon.state.store import NEVER, Store
from flexmon.state.tables import Tables

_PERIODS_AT_ONCE = 20_000
_PAGES_AT_ONCE = 64
_SPARSE_PAGES_AT_ONCE = 256
"""Where few of a page's periods are wanted, since each assessment has a fixed cost."""
_WIDEST_HOUR_PAGES = 128
"""A page of declarations can take 1.6 MB, and those of the hour before are needed too."""


class Gathered:
    """One partition that holds every point, on a temporary disk.

    Nothing expires here, but records are refused just as a worker refuses them.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.rulebooks = rules, Rulebooks.of(rules)
        self._tables, self._has_saved = Tables(Store()), False
        alone = Publisher(Head(1, rules.deciding), Placement("", 0, lambda _: 0))
        self._stages = Stages(self._tables, rules, alone)
        self._facts, self._assessor = self._stages.facts, self._stages.assessor
        self._portfolio_stage = self._stages[PortfolioStage]
        self.files_begin: int | None = None
        """The first period that any file has telemetry or a reading for."""

    def close(self) -> None:
        self._tables.store.close()

    # Input

    def divide(self, partitions: int, home_of: Callable[[str], int]) -> None:
        """Apply the limits as the workers of so many partitions do."""
        self._facts.room.divide(partitions, home_of)

    def admit(self, decoded: Decoded) -> tuple[Decoded, list[Rejected]]:
        """The records that are within the limits of the whole input, and the others."""
        return self._facts.room.admit(decoded)

    def ingest(self, decoded: Decoded, dirty: DirtyPeriods | None = None) -> list[Rejected]:
        """Ingest records, and return the refused ones.

        `dirty` learns which periods they touched.
        """
        decoded, rejected = self.admit(decoded)
        return rejected + self._merge(decoded, dirty)

    def finish(self) -> list[Rejected]:
        """End the input, and return the last of the refused records. Every feed calls this."""
        return []

    # Facts

    @property
    def point_names(self) -> Sequence[str]:
        """The points' names. A point's place here is its number in keys."""
        return self._facts.points.names

    def names_of(self, points: Ints) -> list[str]:
        return self._facts.points.name(points)

    def point_number(self, name: str) -> int | None:
        return self._facts.points.find(name)

    def keys_of(self, points: Sequence[str], periods: Ints) -> Ints:
        return key_of(self._facts.points.number(points), periods)

    @property
    def has_wide_hours(self) -> bool:
        """Whether there are so many points that an hour of them may not fit in memory."""
        return len(self.point_names) > _WIDEST_HOUR_PAGES * POINTS_PER_PAGE

    def keys(self, periods: range, *, declared_only: bool = False) -> Iterator[tuple[Ints, float]]:
        """The periods that have any record, in order of hour, with the share done.

        They come whole hours at a time, unless `has_wide_hours`.
        """
        totals, found, done, given = self._facts.totals, list[Ints](), 0, 0
        hours = range(periods.start // PERIODS_PER_HOUR, (periods.stop - 1) // PERIODS_PER_HOUR + 1)
        all_pages = [page for page in totals.all_pages() if _hour(page) in hours]
        for pages in _in_groups(all_pages, int if self.has_wide_hours else _hour):
            done += len(pages)
            keys = totals.keys_of(pages)
            keys = keys[(period_of(keys) >= periods.start) & (period_of(keys) < periods.stop)]
            found.append(self._declared_among(keys) if declared_only else keys)
            is_sparse = declared_only and sum(map(len, found)) < _PERIODS_AT_ONCE
            if not is_sparse or done >= min(given + _SPARSE_PAGES_AT_ONCE, len(all_pages)):
                yield np.concatenate(found), done / len(all_pages)
                found, given = [], done
                self._bound_memory()

    def metered(self, periods: range) -> Iterator[Metered]:
        for keys, _ in self.keys(periods):
            yield self._facts.metered(keys)

    def declarations(self, keys: Ints) -> Iterator[Declared]:
        for some in self._in_order(keys):
            yield self._facts.declared(self._facts.totals.get(some))

    def declared_before(self, points: Ints, period: int) -> Iterator[Ints]:
        """The keys of the unbroken series of declared periods that lead up to this one."""
        for keys in self._in_order(key_of(points, np.array([period]))):
            while len(keys := self._declared_among(shifted(keys, -1))):
                yield keys
                self._bound_memory()

    def committed(self, keys: Ints) -> Committed:
        return self._facts.committed(keys)

    def readings_wh(self, keys: Ints) -> Floats:
        """A row of consumption and one of production, with NaN where there is no reading."""
        totals = self._facts.totals.get(keys)
        return np.where(totals.has_reading, (totals.consumption_wh, totals.production_wh), np.nan)

    def telemetry_wh(self, keys: Ints) -> tuple[Ints, Ints]:
        """Each period's energy by its known slots, and how many those are."""
        totals = self._facts.totals.get(keys)
        return telemetry_wh(totals.sum_of_watts, totals.samples), totals.samples

    def power_w(self, keys: Ints) -> Floats:
        """Each period's 90 samples, with NaN for a gap."""
        self._facts.slots.save()  # Saved samples are found by their hour, and the others are not.
        return self._facts.power_w(keys)

    @property
    def agreements(self) -> Agreements:
        return self._facts.agreements

    @property
    def agreement_hours(self) -> Ints:
        """The hours in which any agreement arrived, in order."""
        return np.unique(self._facts.agreements.versions.from_hour)

    def overlaps(self) -> Iterator[Overlap]:
        return self._facts.agreements.overlaps(self.point_names)

    def orders(self, periods: range) -> Iterator[tuple[Address, OrdersByPool]]:
        """The orders of each period and provider, withdrawn ones included."""
        return self._portfolio_stage.portfolios.book.all(periods)

    @property
    def orders_replaced_without_id(self) -> int:
        return self._portfolio_stage.portfolios.book.replaced_without_id

    def price_at(self, period: int) -> dict[str, int]:
        """A period's prices, by kind."""
        return self._facts.prices.at(period)

    def conflicting_prices(self, month: int) -> list[Rejected]:
        return self._facts.prices.conflicts(month)

    @property
    def replaced_declarations(self) -> int:
        return self._facts.replaced_declarations

    def _merge(self, decoded: Decoded, dirty: DirtyPeriods | None = None) -> list[Rejected]:
        if dirty and decoded.input.route is Route.BY_PROVIDER:
            # A ramp reaches the periods on both sides.
            dirty.ordered_periods.update(
                p + n for p in decoded.rows.period.tolist() for n in (-1, 0, 1)
            )
        if decoded.batch.source.file is not None and decoded.input in (TELEMETRY, METER_READINGS):
            self._note_measured(decoded.rows.period)
        rejected = []
        # Until something is saved, there are no pages to load.
        most_pages = pages_for_a_job(decoded) if self._has_saved else NEVER
        for some in by_pages(self._facts, decoded, most_pages):
            left = some
            while step := self._stages.first_step(left, most_pages):
                rejected += self._stages.ingest(left.only(np.arange(step)), dirty or DirtyPeriods())
                self._bound_memory()
                if step == len(left.keys):
                    break
                left = left.only(np.arange(step, len(left.keys)))
        return rejected

    def _declared_among(self, keys: Ints) -> Ints:
        return keys[self._facts.totals.flags("was_declared", keys)]

    def _in_order(self, keys: Ints) -> Iterator[Ints]:
        """In order of time, and in parts that fit in memory with the pages that they are in."""
        return self._in_few_pages(keys[np.lexsort((keys, period_of(keys)))])

    def _in_few_pages(self, keys: Ints) -> Iterator[Ints]:
        for part in self._in_parts(keys):
            left = part
            while count := leading_in_pages(left, _WIDEST_HOUR_PAGES):
                yield left[:count]
                left = left[count:]
                self._bound_memory()

    def _in_parts(self, keys: Ints) -> Iterator[Ints]:
        for start in range(0, len(keys), _PERIODS_AT_ONCE):
            part = keys[start : start + _PERIODS_AT_ONCE]
            yield from (part[some] for some in self._facts.slices(part))

    def _note_measured(self, periods: Ints) -> None:
        if len(periods):
            self.files_begin = int(periods.min(initial=self.files_begin or periods[0]))

    def _bound_memory(self) -> None:
        if self._tables.is_full:
            self._tables.save()
            self._has_saved = True


def _hour(page: int) -> int:
    return hour_of(page << PAGE_BITS)


def _in_groups(all_pages: list[int], whole: Callable[[int], int]) -> Iterator[list[int]]:
    pages: list[int] = []
    for _, own in groupby(all_pages, whole):
        pages += own
        if len(pages) >= _PAGES_AT_ONCE:
            yield pages
            pages = []
    if pages:
        yield pages
