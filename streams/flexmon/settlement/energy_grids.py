"""Readings or baselines in grids of periods by points, which wait on disk."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flexmon.columns import Ints, Smalls, runs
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
        """For each batch, the edges of its columns: the cells, each side, and the earliness."""
        self._has_versions: set[Address] = set()
        self._stored: dict[Address, _Stored] = {}

    @property
    def addresses(self) -> list[Address]:
        return sorted(self._arrived)

    def put(self, points: Ints, rows: Readings | Baselines) -> None:
        for address, own in _by_grid(points, rows.period):
            some, step = rows.take(own), len(SIDES) * GRID_POINTS
            first_cell = periods_of(address.month).start * step + address.first_point
            cells = (some.period * step + points[own] - first_cell).astype(np.int32)
            sides_wh = map(_one_if_alike, (some.consumption_wh, some.production_wh))
            early_ms = np.zeros(1, np.int64)
            if isinstance(some, Baselines):
                early_ms = _one_if_alike(submission_due_ms(some.period) - some.submitted_ms)
            if early_ms.any():
                self._has_versions.add(address)
            columns = cells, *(wh.clip(-1).astype(np.int32) + 1 for wh in sides_wh), early_ms
            places = list(map(self._file.append, columns))
            self._arrived[address].extend([places[0].start, *(place.stop for place in places)])

    def prepare(self) -> None:
        """Lay out the fuller grids now. The others wait until they are asked for."""
        for address in self._arrived:
            if np.ptp(self._edges(address), axis=1).sum() > _FULLER_BYTES:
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
                places, at = (rows * cells[0].size + columns)[has], at[has]
                for side, row in enumerate(found):
                    row[at] = cells.take(places + side * cells.shape[2])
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
                given = slice(None) if wh.all() else np.flatnonzero(wh)
                grid.reshape(-1)[side * GRID_POINTS :][cells[given]] = wh[given]
        held = np.flatnonzero(grid.max(axis=(1, 2)))
        grid = grid if len(held) == len(periods) else grid[held]
        width = int(np.flatnonzero(grid.max(axis=(0, 1), initial=0)).max(initial=0)) + 1
        place = self._file.append(np.ascontiguousarray(grid[:, :, :width]))
        return _Stored(held + periods.start, width, place.start)

    def _standing(self, address: Address, size: int) -> Iterator[tuple[Ints, list[Smalls]]]:
        """Each batch's cells and values, without baselines that are older than one before."""
        earliness = np.full(size, NEVER) if address in self._has_versions else None
        for edges in self._edges(address).tolist():
            *blocks, last = (self._file.read(range(*each)) for each in pairwise(edges))
            cells, *sides = np.broadcast_arrays(*(np.frombuffer(b, np.int32) for b in blocks))
            cells = cells.astype(np.int64)
            if earliness is not None:
                # The baseline that was submitted last is the one least early for its deadline.
                np.minimum.at(earliness, cells, early_ms := np.frombuffer(last, np.int64))
                is_latest = early_ms == earliness[cells]
                cells, sides = cells[is_latest], [each[is_latest] for each in sides]
            yield cells, sides

    def _edges(self, address: Address) -> Ints:
        return np.array(self._arrived[address]).reshape(-1, 3 + len(SIDES))


def _one_if_alike(values: Ints) -> Ints:
    """Most points never produce, and most baselines have no time of submission."""
    is_alike = values[0] == values[-1] and (values == values[0]).all()
    return values[:1].copy() if is_alike else values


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
    blocks = points // GRID_POINTS
    months = np.full(len(points), months[0]) if months[0] == months[1] else months_of(periods)
    order = np.lexsort((blocks.astype(np.uint16), (months - months.min()).astype(np.uint16)))
    for run in runs(months[order], blocks[order]):
        first = order[run.start]
        yield Address(int(months[first]), int(blocks[first]) * GRID_POINTS), order[run]
