"""A fast recomputation of a month of files, which holds readings and baselines in grids.

Most of them bear on no verdict, only on monthly sums, so they stay in a grid of points by periods.
Only those of the declared periods, and of the periods before them, are merged into the facts and
judged as usual.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flexmon.columns import Columns, Flags, Floats, Ints, Smalls, distinct
from flexmon.engine.facts.declarations import Declared
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.totals import Metered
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
from flexmon.state.keys import period_of, point_of
from flexmon.state.store import NEVER

_UNSAVED_ROWS = 4_000_000
_FED_AT_ONCE = 500_000
_CELLS_AT_ONCE = 60_000
_LAST_HOUR = NEVER - 1


@dataclass
class _Held(Columns):
    """Rows waiting for their grid. Energy is watt-hours plus one, so that 0 means not given."""

    point: Smalls
    offset: NDArray[np.int16]
    consumption: Smalls
    production: Smalls


class _Grid:
    def __init__(
        self, month: int, parts: list[tuple[Input, _Held, Ints | None]], points: int
    ) -> None:
        self.periods = periods_of(month)
        present = np.zeros(points, bool)
        for _, held, _ in parts:
            present[held.point] = True
        self.points = np.flatnonzero(present)
        self._rows = np.where(present, np.cumsum(present) - 1, -1)
        size = len(self.points) * len(self.periods)
        self.values = {
            (t, side): np.zeros(size, np.int32)
            for t in (METER_READINGS, BASELINES)
            for side in SIDES
        }
        # The baseline that was submitted last is the one least early for its deadline.
        earliness = np.full(size, NEVER) if any(early is not None for *_, early in parts) else None
        while parts:
            topic, held, early = parts.pop(0)
            cells = self.cells(held.point, held.offset)
            if topic == BASELINES and earliness is not None:
                early = np.zeros(len(cells), np.int64) if early is None else early
                np.minimum.at(earliness, cells, early)
                latest = earliness[cells] == early
                held, cells = held.take(latest), cells[latest]
            for side in SIDES:
                values = held.columns[side]
                given = slice(None) if values.all() else values > 0
                self.values[topic, side].put(cells[given], values[given])

    def cells(self, points: Smalls | Ints, offsets: NDArray[np.int16] | Ints) -> Ints:
        """The cell of each point and period offset; negative for a point that has no row."""
        cells: Ints = self._rows[points] * len(self.periods) + offsets
        return cells

    def has(self, topic: Input, cells: slice | Ints) -> Flags:
        consumption, production = (self.values[topic, side][cells] for side in SIDES)
        return (consumption | production) > 0

    def energy_wh(self, topic: Input, side: Side, cells: slice | Ints) -> Ints:
        return np.maximum(self.values[topic, side][cells] - 1, 0, dtype=np.int64)


class GridRecomputation(Recomputation):
    """A recomputation for `settle` on files, which holds readings and baselines in grids."""

    def __init__(self, rules: Rules, now_ms: int) -> None:
        super().__init__(rules, _UNSAVED_ROWS)
        self._now_ms = now_ms
        self._held: defaultdict[int, list[tuple[Input, _Held, Ints | None]]] = defaultdict(list)
        self._declarations: list[Declarations] = []
        self._grids: dict[int, _Grid] = {}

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
        for month in sorted(self._held):
            self._grids[month] = _Grid(month, self._held.pop(month), len(self._facts.points.names))
        if not self._declarations:
            return
        declarations, self._declarations = Declarations.concat(self._declarations), []
        declarations = declarations.take(np.argsort(declarations.period, kind="stable"))
        for start in range(0, len(declarations), _FED_AT_ONCE):
            some = declarations.take(slice(start, start + _FED_AT_ONCE))
            own = some.period << 32 | some.record
            # The detectors of telemetry look further than a verdict does.
            watched = own[self._facts.last_samples.of(some.record).awaited_slot > 0]
            around = watched[:, None] + (np.arange(-REACH_PERIODS, REACH_PERIODS + 1) << 32)
            needed = distinct(np.concatenate([own, own - (1 << 32), around.ravel()]))
            self._feed(ACTIVATIONS, some.record, some)
            self._feed_from_grids(needed & 0xFFFFFFFF, needed >> 32)

    def metered(self, periods: range) -> Iterator[Metered]:
        """Yield the metered periods of each whole month that starts within `periods`."""
        for grid in self._grids.values():
            if grid.periods.start in periods:
                yield from self._metered(grid)

    def readings_wh(self, keys: Ints) -> Floats:
        found = np.full((len(SIDES), len(keys)), np.nan)
        for grid, own, cells in self._find(point_of(keys), period_of(keys)):
            sides_wh = [grid.energy_wh(METER_READINGS, side, cells) for side in SIDES]
            found[:, own] = np.where(grid.has(METER_READINGS, cells), sides_wh, np.nan)
        return found

    def _hold(self, topic: Input, points: Ints, rows: Readings | Baselines) -> None:
        months = months_of(rows.period)
        for month in range(int(months.min()), int(months.max()) + 1) if len(rows) else ():
            if not (own := months == month).any():
                continue
            chosen = slice(None) if own.all() else own
            offsets = (rows.period[chosen] - periods_of(month).start).astype(np.int16)
            energies = (
                np.maximum(wh[chosen] + 1, 0).astype(np.int32)
                for wh in (rows.consumption_wh, rows.production_wh)
            )
            early = None
            if isinstance(rows, Baselines):
                early = submission_due_ms(rows.period[chosen]) - rows.submitted_ms[chosen]
            held = _Held(points[chosen].astype(np.int32), offsets, *energies)
            self._held[month].append(
                (topic, held, early if early is not None and early.any() else None)
            )

    def _find(self, points: Ints, periods: Ints) -> Iterator[tuple[_Grid, Ints, Ints]]:
        """Each grid, with the places of the periods that it has, and their cells."""
        for grid in self._grids.values():
            own = np.flatnonzero((periods >= grid.periods.start) & (periods < grid.periods.stop))
            cells = grid.cells(points[own], periods[own] - grid.periods.start)
            yield grid, own[cells >= 0], cells[cells >= 0]

    def _feed_from_grids(self, points: Ints, periods: Ints) -> None:
        for grid, own, cells in self._find(points, periods):
            for topic, kind, last in (
                (METER_READINGS, Readings, bool),
                (BASELINES, Baselines, np.int64),
            ):
                held = [grid.values[topic, side][cells].astype(np.int64) for side in SIDES]
                energies = (np.where(values > 0, values - 1, NOT_GIVEN) for values in held)
                rows = kind(own, periods[own], *energies, np.zeros(len(own), last))  # type: ignore[call-arg]
                given = (held[0] | held[1]) > 0
                self._feed(topic, points[own[given]], rows.take(given))

    def _feed(self, topic: Input, points: Ints, rows: Rows) -> None:
        rows.record = np.arange(len(rows))
        batch = Batch.from_file(
            Source(topic.name, file=""), [b""] * len(rows), rows.record, self._now_ms
        )
        super().ingest(Decoded(batch, Coded(self._facts.points.names, points), rows))

    def _metered(self, grid: _Grid) -> Iterator[Metered]:
        declared_cells, declared_wh = self._declared(grid)
        width = len(grid.periods)
        step = max(_CELLS_AT_ONCE // width, 1)
        for first in range(0, len(grid.points), step):
            points = grid.points[first : first + step]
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

    def _declared(self, grid: _Grid) -> tuple[Ints, Ints]:
        """The cells with declarations, in order, and the change that counts on each side."""
        parts = [np.empty((1 + len(SIDES), 0), np.int64)]
        for keys, _ in self.keys(grid.periods, declared_only=True):
            sides_wh = self._facts.declared_sums(self._facts.totals.get(keys), Declared.by_side_wh)
            cells = grid.cells(point_of(keys), period_of(keys) - grid.periods.start)
            parts.append(np.stack([cells, *sides_wh]))
        found = np.concatenate(parts, axis=1)
        found = found[:, np.argsort(found[0])]
        return found[0], found[1:]
