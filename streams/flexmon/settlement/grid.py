"""A fast recomputation of a month of files, which holds readings and baselines in grids.

Most of them bear on no verdict, only on monthly sums, so they stay in a grid of points by periods.
Only those of the declared periods, and the readings before them, are merged into the facts and
judged as usual.
"""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np

from flexmon.columns import Flags, Floats, Ints, distinct, runs
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.totals import Metered
from flexmon.engine.findings.neighbours import keys_around
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.engine.recomputation import Recomputation
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import Input
from flexmon.records.decoded import Decoded
from flexmon.records.field_types import SIDES, Side
from flexmon.records.inputs.activations import ACTIVATIONS, Declarations
from flexmon.records.inputs.baselines import BASELINES, Baselines
from flexmon.records.inputs.meter_readings import METER_READINGS, Readings
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.points import Coded
from flexmon.records.rows import NOT_GIVEN, Rows
from flexmon.rules.baseline import submission_due_ms
from flexmon.rules.months import months_of, periods_of
from flexmon.settings import Rules
from flexmon.state.keys import key_of, period_of, place_of, point_of, shifted
from flexmon.state.store import NEVER

_UNSAVED_ROWS = 4_000_000
_FED_AT_ONCE = 100_000
_CELLS_AT_ONCE = 60_000
_GRID_POINTS = 1024
_LAST_HOUR = NEVER - 1


class _Grid:
    """One month of `_GRID_POINTS` points with consecutive numbers: a cell for each period of each.

    Energy is watt-hours plus one, so that 0 means not given, and an unused page costs no memory.
    """

    def __init__(self, month: int, first_point: int) -> None:
        self.periods, self.first_point = periods_of(month), first_point
        self.size = _GRID_POINTS * len(self.periods)
        self.is_present = np.zeros(_GRID_POINTS, bool)
        self.values = {
            (topic, side): np.zeros(self.size, np.int32)
            for topic in (METER_READINGS, BASELINES)
            for side in SIDES
        }
        self._earliness: Ints | None = None

    def put(self, topic: Input, points: Ints, rows: Readings | Baselines) -> None:
        self.is_present[points - self.first_point] = True
        cells = self.cells(points, rows.period)
        if isinstance(rows, Baselines):
            latest = self._latest(cells, submission_due_ms(rows.period) - rows.submitted_ms)
            cells, rows = cells[latest], rows.take(latest)
        for side, wh in zip(SIDES, (rows.consumption_wh, rows.production_wh), strict=True):
            given = slice(None) if wh.min(initial=0) > NOT_GIVEN else wh != NOT_GIVEN
            self.values[topic, side][cells[given]] = wh[given] + 1

    def cells(self, points: Ints, periods: Ints) -> Ints:
        width = len(self.periods)
        return points * width + periods - (self.first_point * width + self.periods.start)

    def has(self, topic: Input, cells: slice | Ints) -> Flags:
        consumption, production = (self.values[topic, side][cells] for side in SIDES)
        return (consumption | production) > 0

    def energy_wh(self, topic: Input, side: Side, cells: slice | Ints) -> Ints:
        return np.maximum(self.values[topic, side][cells] - 1, 0, dtype=np.int64)

    def _latest(self, cells: Ints, early_ms: Ints) -> Flags | slice:
        """The baseline that was submitted last is the one least early for its deadline."""
        if self._earliness is None:
            if not early_ms.any():
                return slice(None)
            self._earliness = np.where(self.has(BASELINES, slice(None)), 0, NEVER)
        np.minimum.at(self._earliness, cells, early_ms)
        is_latest: Flags = early_ms == self._earliness[cells]
        return is_latest


class GridRecomputation(Recomputation):
    """A recomputation for `settle` on files, which holds readings and baselines in grids."""

    def __init__(self, rules: Rules, now_ms: int) -> None:
        super().__init__(rules, _UNSAVED_ROWS)
        self._now_ms = now_ms
        self._declarations: list[Declarations] = []
        self._grids: dict[tuple[int, int], _Grid] = {}
        """By month and first point."""

    def ingest(self, decoded: Decoded, dirty: DirtyPeriods | None = None) -> list[Rejected]:
        rows = decoded.rows
        if isinstance(rows, Declarations):
            rows = rows.take(slice(None))
            rows.record = self._facts.points.number(decoded.keys)
            self._declarations.append(rows)
        elif isinstance(rows, Readings | Baselines):
            if isinstance(rows, Readings):
                self._note_measured(rows.period)
            self._hold(decoded.input, self._facts.points.number(decoded.keys), rows)
        else:
            return super().ingest(decoded, dirty)
        return []

    def finish(self) -> None:
        if not self._declarations:
            return
        declarations, self._declarations = Declarations.concat(self._declarations), []
        keys = key_of(declarations.record, declarations.period)
        order = np.argsort(keys, kind="stable")
        for start in range(0, len(order), _FED_AT_ONCE):
            rows = order[start : start + _FED_AT_ONCE]
            own, some = distinct(keys[rows]), declarations.take(rows)
            # The detectors of telemetry look further than a verdict does.
            watched = own[self._facts.last_samples.of(point_of(own)).awaited_slot > 0]
            around = keys_around(watched, REACH_PERIODS, REACH_PERIODS).ravel()
            self._feed(ACTIVATIONS, some.record, some)
            self._feed_from_grids(METER_READINGS, distinct(np.r_[own, shifted(own, -1), around]))
            self._feed_from_grids(BASELINES, own)

    def metered(self, periods: range) -> Iterator[Metered]:
        """Yield the metered periods of each whole month that starts within `periods`."""
        for month, addresses in groupby(sorted(self._grids), itemgetter(0)):
            if periods_of(month).start in periods:
                keys, declared_wh = self._declared(periods_of(month))
                points = point_of(keys)
                for grid in map(self._grids.__getitem__, addresses):
                    own = slice(
                        *points.searchsorted(grid.first_point + np.array([0, _GRID_POINTS]))
                    )
                    cells = grid.cells(points[own], period_of(keys[own]))
                    yield from _metered(grid, cells, declared_wh[:, own])

    def readings_wh(self, keys: Ints) -> Floats:
        held = self._held(METER_READINGS, keys)
        return np.where(held[0] | held[1], np.maximum(held - 1, 0), np.nan)

    def _hold(self, topic: Input, points: Ints, rows: Readings | Baselines) -> None:
        for address, own in _by_grid(points, rows.period):
            if address not in self._grids:
                self._grids[address] = _Grid(*address)
            self._grids[address].put(topic, points[own], rows.take(own))

    def _held(self, topic: Input, keys: Ints) -> Ints:
        """A row for each side, as the grids hold it."""
        points, periods = point_of(keys), period_of(keys)
        held = np.zeros((len(SIDES), len(keys)), np.int64)
        for address, own in _by_grid(points, periods):
            if grid := self._grids.get(address):
                cells = grid.cells(points[own], periods[own])
                for row, side in zip(held, SIDES, strict=True):
                    row[own] = grid.values[topic, side][cells]
        return held

    def _feed_from_grids(self, topic: Input, keys: Ints) -> None:
        held = self._held(topic, keys)
        if len(given := np.flatnonzero(held[0] | held[1])):
            kind, last = (Readings, bool) if topic is METER_READINGS else (Baselines, np.int64)
            energies = (np.where(values > 0, values - 1, NOT_GIVEN) for values in held[:, given])
            rows = kind(given, period_of(keys[given]), *energies, np.zeros(len(given), last))  # type: ignore[call-arg]
            self._feed(topic, point_of(keys[given]), rows)

    def _feed(self, topic: Input, points: Ints, rows: Rows) -> None:
        rows.record = np.arange(len(rows))
        batch = Batch.from_file(
            Source(topic.name, file=""), [b""] * len(rows), rows.record, self._now_ms
        )
        super().ingest(Decoded(batch, Coded(self._facts.points.names, points), rows))

    def _declared(self, periods: range) -> tuple[Ints, Ints]:
        """The keys with declarations, point by point, and the change that counts on each side."""
        parts = [np.empty((1 + len(SIDES), 0), np.int64)]
        for keys, _ in self.keys(periods, declared_only=True):
            sides_wh = self._facts.declared_sums(self._facts.totals.get(keys), Declared.by_side_wh)
            parts.append(np.stack([keys, *sides_wh]))
        found = np.concatenate(parts, axis=1)
        found = found[:, np.argsort(place_of(found[0]))]
        return found[0], found[1:]


def _by_grid(points: Ints, periods: Ints) -> Iterator[tuple[tuple[int, int], Ints | slice]]:
    """The month and the first point of each grid that these periods are in, with their places."""
    if not len(points):
        return
    months = months_of(np.array([periods.min(), periods.max()]))
    blocks = np.array([points.min(), points.max()]) // _GRID_POINTS
    if months[0] == months[1] and blocks[0] == blocks[1]:
        yield (int(months[0]), int(blocks[0]) * _GRID_POINTS), slice(None)
        return
    months, blocks = months_of(periods), points // _GRID_POINTS
    order = np.lexsort((blocks.astype(np.uint16), (months - months.min()).astype(np.uint16)))
    for run in runs(months[order], blocks[order]):
        first = order[run.start]
        yield (int(months[first]), int(blocks[first]) * _GRID_POINTS), order[run]


def _metered(grid: _Grid, declared_cells: Ints, declared_wh: Ints) -> Iterator[Metered]:
    width = len(grid.periods)
    step = max(_CELLS_AT_ONCE // width, 1)
    for first in range(0, _GRID_POINTS, step):
        if not grid.is_present[first : first + step].any():
            continue
        points = grid.first_point + np.arange(first, min(first + step, _GRID_POINTS))
        block = slice(first * width, (first + len(points)) * width)
        has_reading = grid.has(METER_READINGS, block)
        if not has_reading.any():
            continue
        declared = np.zeros((len(SIDES), len(has_reading)), np.int64)
        own = slice(*declared_cells.searchsorted([block.start, block.stop]))
        declared[:, declared_cells[own] - block.start] = declared_wh[:, own]
        metered = Metered(
            point=np.repeat(points, width),
            period=np.tile(np.arange(grid.periods.start, grid.periods.stop), len(points)),
            last_hour=np.broadcast_to(_LAST_HOUR, len(has_reading)),
            consumption_wh=grid.energy_wh(METER_READINGS, "consumption", block),
            production_wh=grid.energy_wh(METER_READINGS, "production", block),
            baseline_consumption_wh=grid.energy_wh(BASELINES, "consumption", block),
            baseline_production_wh=grid.energy_wh(BASELINES, "production", block),
            has_baseline=grid.has(BASELINES, block),
            declared_consumption_wh=declared[0],
            declared_production_wh=declared[1],
        )
        yield metered if has_reading.all() else metered.take(has_reading)
