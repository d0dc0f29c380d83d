"""Readings or baselines in grids of periods by points, which wait on disk."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from flexmon.columns import Flags, Ints, Smalls, runs
from flexmon.records.field_types import SIDES
from flexmon.records.inputs.baselines import Baselines
from flexmon.records.inputs.meter_readings import Readings
from flexmon.records.rows import ALL_PERIODS
from flexmon.rules.baseline import submission_due_ms
from flexmon.rules.months import months_of, periods_of
from flexmon.scratch import Scratch
from flexmon.state.keys import MAX_POINTS, period_of, point_of
from flexmon.state.store import NEVER

GRID_POINTS = 1000
"""Not a power of two, or the cells of one point would compete for the same lines of the cache."""
_CELL_BYTES = 4
_FULLER_BYTES = 1_000_000


class Address(NamedTuple):
    """A grid has one month of `GRID_POINTS` points with consecutive numbers."""

    month: int
    first_point: int

    @property
    def number(self) -> int:
        return self.month * MAX_POINTS + self.first_point


class _Stored(NamedTuple):
    """A grid without the periods that are empty and the points after its last."""

    periods: Ints
    width: int
    start: int


class EnergyGrids:
    """First `put` all the rows of one input, in any order, and then ask.

    A cell has watt-hours plus one, so that 0 means not given.
    """

    def __init__(self) -> None:
        self._file = Scratch()
        self._arrived = defaultdict[Address, "array[int]"](partial(array, "q"))
        """For each batch: where its cells start, where their earliness starts, and the end."""
        self._stored: dict[Address, _Stored] = {}

    @property
    def addresses(self) -> list[Address]:
        return sorted(self._arrived)

    def put(self, points: Ints, rows: Readings | Baselines) -> None:
        for address, own in _by_grid(points, rows.period):
            some, step = rows.take(own), len(SIDES) * GRID_POINTS
            columns = np.empty((1 + len(SIDES), len(some)), np.int32)
            first_cell = periods_of(address.month).start * step + address.first_point
            np.subtract(some.period * step + points[own], first_cell, columns[0], casting="unsafe")
            for column, wh in zip(
                columns[1:], (some.consumption_wh, some.production_wh), strict=True
            ):
                np.maximum(wh, -1, out=column, casting="unsafe")
            place = self._file.append(columns)
            end = place.stop
            if isinstance(some, Baselines):
                early_ms = submission_due_ms(some.period) - some.submitted_ms
                end = self._file.append(early_ms).stop if early_ms.any() else end
            self._arrived[address].extend((place.start, place.stop, end))

    def prepare(self) -> None:
        """Lay out the fuller grids now. The others wait until they are asked for."""
        for address, places in self._arrived.items():
            if sum(places[1::3]) - sum(places[::3]) > _FULLER_BYTES:
                self._stored[address] = self._store(address)

    def get(self, keys: Ints) -> Ints:
        """A row of cells for each side."""
        points, periods = point_of(keys), period_of(keys)
        found = np.zeros((len(SIDES), len(keys)), np.int64)
        for address, own in _by_grid(points, periods):
            at, columns = np.arange(len(keys))[own], points[own] - address.first_point
            held, cells = self.read(address, range(periods[own].min(), periods[own].max() + 1))
            if len(held):
                rows = held.searchsorted(periods[own]).clip(max=len(held) - 1)
                has = (held[rows] == periods[own]) & (columns < cells.shape[2])
                found[:, at[has]] = cells[rows[has], :, columns[has]].T
        return found

    def read(self, address: Address, periods: range) -> tuple[Ints, Smalls]:
        """Those of the periods that have anything, and their cells by period, side and point."""
        if address not in self._stored:
            self._stored[address] = self._store(address)
        held, width, start = self._stored[address]
        first, end = held.searchsorted([periods.start, periods.stop]).tolist()
        row_bytes = len(SIDES) * width * _CELL_BYTES
        block = self._file.read(range(start + first * row_bytes, start + end * row_bytes))
        return held[first:end], np.frombuffer(block, np.int32).reshape(-1, len(SIDES), width)

    def like(self, address: Address, periods: Ints, width: int) -> Smalls:
        """A grid's cells, for just these periods and so many points."""
        held, cells = self.read(address, ALL_PERIODS)
        if np.array_equal(held, periods) and cells.shape[2] == width:
            return cells
        found, has = np.zeros((len(periods), len(SIDES), width), np.int32), np.isin(held, periods)
        found[periods.searchsorted(held[has]), :, : cells.shape[2]] = cells[has, :, :width]
        return found

    def _store(self, address: Address) -> _Stored:
        if address not in self._arrived:
            return _Stored(np.empty(0, np.int64), 1, 0)
        periods = periods_of(address.month)
        grid = np.zeros((len(periods), len(SIDES), GRID_POINTS), np.int32)
        for cells, sides_wh in self._standing(address, grid.size):
            for side, wh in enumerate(sides_wh):
                given = slice(None) if wh.min(initial=0) >= 0 else wh >= 0
                grid.reshape(-1)[side * GRID_POINTS :][cells[given]] = wh[given] + 1
        held = np.flatnonzero(grid.max(axis=(1, 2)))
        grid = grid if len(held) == len(periods) else grid[held]
        width = int(np.flatnonzero(grid.max(axis=(0, 1), initial=0)).max(initial=0)) + 1
        place = self._file.append(np.ascontiguousarray(grid[:, :, :width]))
        return _Stored(held + periods.start, width, place.start)

    def _standing(self, address: Address, size: int) -> Iterator[tuple[Ints, Smalls]]:
        """Each batch's cells and energies, without baselines that are older than one before."""
        batches = np.array(self._arrived[address], np.int64).reshape(-1, 3)
        earliness = np.full(size, NEVER) if (batches[:, 1] < batches[:, 2]).any() else None
        for start, middle, end in batches.tolist():
            block = self._file.read(range(start, middle))
            columns = np.frombuffer(block, np.int32).reshape(1 + len(SIDES), -1)
            cells = columns[0].astype(np.int64)
            if earliness is None:
                yield cells, columns[1:]
                continue
            # The baseline that was submitted last is the one least early for its deadline.
            early_ms = np.frombuffer(self._file.read(range(middle, end)) or bytes(8), np.int64)
            np.minimum.at(earliness, cells, early_ms)
            is_latest: Flags = early_ms == earliness[cells]
            yield cells[is_latest], columns[1:, is_latest]


def grid_of(points: Ints, periods: Ints) -> Ints:
    """The `number` of the grid that each period is in."""
    return months_of(periods) * MAX_POINTS + points // GRID_POINTS * GRID_POINTS


def _by_grid(points: Ints, periods: Ints) -> Iterator[tuple[Address, Ints | slice]]:
    """Each grid that these periods are in, with their places."""
    if not len(points):
        return
    months = months_of(np.array([periods.min(), periods.max()]))
    blocks = np.array([points.min(), points.max()]) // GRID_POINTS
    if months[0] == months[1] and blocks[0] == blocks[1]:
        yield Address(int(months[0]), int(blocks[0]) * GRID_POINTS), slice(None)
        return
    months, blocks = months_of(periods), points // GRID_POINTS
    order = np.lexsort((blocks.astype(np.uint16), (months - months.min()).astype(np.uint16)))
    for run in runs(months[order], blocks[order]):
        first = order[run.start]
        yield Address(int(months[first]), int(blocks[first]) * GRID_POINTS), order[run]
