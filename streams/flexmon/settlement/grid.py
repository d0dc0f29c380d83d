"""A fast recomputation of a month of files, which holds readings and baselines in grids.

Most of them bear on no verdict, only on monthly sums, so they stay in a grid of points by periods.
Only those of the declared periods, and the readings before them, are merged into the facts and
judged as usual.
"""

import pickle
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from flexmon import host
from flexmon.ahead import one_ahead
from flexmon.columns import Floats, Ints, Smalls, distinct
from flexmon.disk_table import DiskTable
from flexmon.engine.facts.dirty_periods import DirtyPeriods
from flexmon.engine.facts.totals import Metered
from flexmon.engine.findings.neighbours import keys_around
from flexmon.engine.findings.stage import REACH_PERIODS
from flexmon.engine.recomputation import Recomputation
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import Input
from flexmon.records.decoded import Decoded
from flexmon.records.field_types import SIDES
from flexmon.records.inputs.activations import Declarations
from flexmon.records.inputs.baselines import BASELINES, Baselines
from flexmon.records.inputs.meter_readings import METER_READINGS, Readings
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.points import Coded
from flexmon.records.rows import ALL_PERIODS, NOT_GIVEN, Rows
from flexmon.rules.agreements import Methodology
from flexmon.rules.months import periods_of
from flexmon.scratch import Scratch
from flexmon.settings import Rules
from flexmon.settlement import energy_grids
from flexmon.settlement.energy_grids import Address, EnergyGrids, grid_of
from flexmon.state.keys import period_of, point_of, shifted
from flexmon.state.store import NEVER
from flexmon.state.tables import UNSAVED_ROWS

_ROOM_BYTES, _SLACK_BYTES = 810_000_000, 10_000_000
"""Paging the facts is slow, so they stay in memory for as long as the process has this room."""
_CELLS_AT_ONCE = 60_000
_LAST_HOUR = NEVER - 1


class GridRecomputation(Recomputation):
    """A recomputation for `settle` on files, which holds readings and baselines in grids."""

    def __init__(self, rules: Rules, now_ms: int) -> None:
        super().__init__(rules)
        self._now_ms, self._tables.unsaved_rows = now_ms, NEVER
        self._grids = {topic: EnergyGrids() for topic in (METER_READINGS, BASELINES)}
        self._file, self._declarations = Scratch(), list[range]()
        """They wait for the memory that reading the files takes."""
        self._declared: dict[int, DiskTable] = {}
        """The declared periods of each grid, with the change that counts on each side."""

    def _merge(self, decoded: Decoded, dirty: DirtyPeriods | None = None) -> list[Rejected]:
        if isinstance(rows := decoded.rows, Declarations):
            held = decoded.batch, self._facts.points.number(decoded.keys), rows
            self._declarations.append(self._file.append(pickle.dumps(held)))
        elif isinstance(rows, Readings | Baselines):
            if isinstance(rows, Readings):
                self._note_measured(rows.period)
            self._grids[decoded.input].put(self._facts.points.number(decoded.keys), rows)
        else:
            return super()._merge(decoded, dirty)
        return []

    def finish(self) -> list[Rejected]:
        host.release_memory()
        rejected = []
        with ThreadPoolExecutor(1) as thread:
            prepared = thread.map(EnergyGrids.prepare, self._grids.values())
            for place in self._declarations:
                rejected += self._feed(*pickle.loads(self._file.read(place)))
            list(prepared)
        declared = DiskTable()
        for keys, _ in self.keys(ALL_PERIODS, declared_only=True):
            methodology, *sides_wh = self._facts.declared_sums(
                self._facts.totals.get(keys), lambda own: [own.methodology, *own.by_side_wh()]
            )
            declared.add(_changes(keys, sides_wh))
            before = shifted(keys[methodology != Methodology.SUBMITTED], -1)
            # The detectors of telemetry look further than a verdict does.
            watched = keys[self._facts.last_samples.of(point_of(keys)).awaited_slot > 0]
            around = keys_around(watched, REACH_PERIODS, REACH_PERIODS).ravel()
            self._feed_from_grids(METER_READINGS, distinct(np.r_[keys, before, around]))
            self._feed_from_grids(BASELINES, keys)
        self._declared = declared.split("grid") if len(declared) else {}
        host.release_memory()
        return rejected

    def metered(self, periods: range) -> Iterator[Metered]:
        """Yield the metered periods of each whole month that starts within `periods`."""
        for address in self._grids[METER_READINGS].addresses:
            if periods_of(address.month).start in periods:
                self._bound_memory()
                yield from one_ahead(self._metered(address))

    def readings_wh(self, keys: Ints) -> Floats:
        held = self._grids[METER_READINGS].get(keys)
        return np.where(held[0] | held[1], _in_wh(held), np.nan)

    def _bound_memory(self) -> None:
        if self._tables.unsaved_rows == NEVER and host.memory_bytes() > _ROOM_BYTES:
            host.release_memory()
            if host.memory_bytes() > _ROOM_BYTES - _SLACK_BYTES:
                self._tables.unsaved_rows = UNSAVED_ROWS
                super()._bound_memory()
                host.release_memory()
        super()._bound_memory()

    def _feed_from_grids(self, topic: Input, keys: Ints) -> None:
        held = self._grids[topic].get(keys)
        if len(given := np.flatnonzero(held[0] | held[1])):
            keys, records = keys[given], np.arange(len(given))
            kind, last = (Readings, bool) if topic is METER_READINGS else (Baselines, np.int64)
            energies = (np.where(values > 0, values - 1, NOT_GIVEN) for values in held[:, given])
            rows = kind(records, period_of(keys), *energies, np.zeros(len(keys), last))  # type: ignore[call-arg]
            source = Source(topic.name, file="")
            batch = Batch.from_file(source, [b""] * len(keys), records, self._now_ms)
            self._feed(batch, point_of(keys), rows)

    def _feed(self, batch: Batch, points: Ints, rows: Rows) -> list[Rejected]:
        return super()._merge(Decoded(batch, Coded(self._facts.points.names, points), rows))

    def _metered(self, address: Address) -> Iterator[Metered]:
        periods, readings = self._grids[METER_READINGS].read(address, ALL_PERIODS)
        width = readings.shape[2]
        baselines = self._grids[BASELINES].like(address, periods, width)
        declared_wh = self._declared_wh(address, periods)
        step = max(_CELLS_AT_ONCE // max(len(periods), 1), 1)
        for first in range(0, width, step):
            own = slice(first, min(first + step, width))
            read, planned = _by_point(readings[:, :, own]), _by_point(baselines[:, :, own])
            if not (has_reading := (read[0] | read[1]) > 0).any():
                continue
            points = address.first_point + np.arange(own.start, own.stop)
            read_wh, planned_wh = _in_wh(read), _in_wh(planned)
            metered = Metered(
                point=np.repeat(points, len(periods)),
                period=np.tile(periods, len(points)),
                last_hour=np.broadcast_to(_LAST_HOUR, len(has_reading)),
                consumption_wh=read_wh[0],
                production_wh=read_wh[1],
                baseline_consumption_wh=planned_wh[0],
                baseline_production_wh=planned_wh[1],
                has_baseline=(planned[0] | planned[1]) > 0,
                declared_consumption_wh=declared_wh[0, own].flatten(),
                declared_production_wh=declared_wh[1, own].flatten(),
            )
            yield metered if has_reading.all() else metered.take(has_reading)

    def _declared_wh(self, address: Address, periods: Ints) -> Ints:
        """A grid's changes in these periods, by side, point and period."""
        found = np.zeros((len(SIDES), energy_grids.GRID_POINTS, len(periods)), np.int64)
        for rows in own.parts() if (own := self._declared.get(address.number)) else ():
            points, declared, *sides_wh = rows.filter(pl.col("period").is_in(periods)).to_numpy().T
            found[:, points - address.first_point, periods.searchsorted(declared)] = sides_wh
        return found


def _changes(keys: Ints, sides_wh: list[Ints]) -> pl.DataFrame:
    points, periods = point_of(keys), period_of(keys)
    columns = {"grid": grid_of(points, periods), "point": points, "period": periods}
    return pl.DataFrame(columns | dict(zip(SIDES, sides_wh, strict=True)))


def _in_wh(cells: Ints | Smalls) -> Ints:
    return np.maximum(cells - 1, 0, dtype=np.int64)


def _by_point(cells: Smalls) -> Smalls:
    """A row for each side, with all the periods of one point after those of another."""
    return cells.transpose(1, 2, 0).reshape(len(SIDES), -1)
