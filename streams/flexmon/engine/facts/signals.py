"""The frequency and the setpoints, on a grid of seconds.

Like slots, their values are only appended, so that a checkpoint costs as much as the new input.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from flexmon.columns import Floats, Ints, Smalls, run_ends, runs
from flexmon.engine.facts.retention import HOUR_MS, Retention
from flexmon.records.inputs.frequency import PARTS_OF_A_HERTZ
from flexmon.records.signals import SignalRows
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.reserves.band import ON_CHANGE_HOLD_SECONDS
from flexmon.state.blocks import Keyed
from flexmon.state.keys import key_of, period_of, point_of, shifted
from flexmon.state.tables import Tables

HELD_PERIODS = ON_CHANGE_HOLD_SECONDS // PERIOD_SECONDS
"""How many periods after its own a setpoint can hold into."""
_UNSAVED_VALUES, _UNSAVED_PERIODS = 500_000, 2000
_BLOCK_VALUES = 200_000
_EXPIRED_AT_ONCE = 256


@dataclass
class SignalValues(Keyed):
    """A signal's values as they were sent, keyed by point and period."""

    second: Smalls
    value: Smalls
    hold_seconds: Smalls
    stamp: Ints


class _Signal:
    """The values of one signal, in a few blocks for each period."""

    def __init__(self, tables: Tables, folder: str, retention: Retention) -> None:
        self._store, self._folder, self._retention = tables.store, folder, retention
        self._serial: int = msgspec.json.decode(self._store.get(f"{folder}-serial") or b"0")
        self._unsaved = defaultdict[int, list[SignalValues]](list)
        self._unsaved_values = self._hour = 0
        tables.on_save(self._save, self._is_full)

    def expire(self, now_ms: int) -> None:
        for name in self._store.due(self._folder, now_ms, _EXPIRED_AT_ONCE) if self._serial else ():
            self._store.delete(name)

    def _append(self, keys: Ints, rows: SignalRows, stamps: Ints, hour: int) -> SignalValues:
        second, value, hold = np.array([rows.second, rows.value, rows.hold_seconds], np.int32)
        new = SignalValues(keys, second, value, hold, stamps)
        order = np.argsort(rows.period, kind="stable")
        for run in runs(rows.period[order]):
            self._unsaved[int(rows.period[order[run.start]])].append(new.take(order[run]))
        self._unsaved_values += len(new)
        self._hour = max(self._hour, hour)
        return new

    def _held(self, points: Ints, periods: range, before: SignalValues | None = None) -> Floats:
        """A row of seconds for each of these sorted points. `before` holds into the periods."""
        seconds = np.arange(len(periods) * PERIOD_SECONDS)
        # Column 0 is for the value from before.
        values, until, stamps = np.zeros((3, len(points), 1 + len(seconds)), np.int64)
        if before is not None:
            values[:, 0], until[:, 0] = before.value, _place(before, periods) + before.hold_seconds
        for part in self._parts(periods):
            part = part.take(np.isin(point_of(part.key), points))
            part = part.take(np.argsort(part.stamp, kind="stable"))
            rows, places = points.searchsorted(point_of(part.key)), _place(part, periods)
            wins = part.stamp >= stamps[rows, places + 1]
            part, cells = part.take(wins), (rows[wins], places[wins] + 1)
            values[cells], stamps[cells] = part.value, part.stamp
            until[cells] = places[wins] + part.hold_seconds
        latest = np.maximum.accumulate(np.where(stamps[:, 1:] > 0, seconds + 1, 0), axis=1)
        values, until = (np.take_along_axis(each, latest, 1) for each in (values, until))
        return np.where(seconds < until, values, np.nan)

    def _parts(self, periods: range) -> Iterator[SignalValues]:
        """In the order in which they were read, and joined while they are small."""
        for period in periods:
            blocks, size = [], 0
            for name in list(self._store.names(f"{self._folder}/{period:08d}")):
                blocks.append(self._store.get(name) or b"")
                if (size := size + int(name.rpartition("/")[2])) >= _BLOCK_VALUES:
                    yield SignalValues.from_blocks(blocks)
                    blocks, size = [], 0
            if blocks:
                yield SignalValues.from_blocks(blocks)
            if period in self._unsaved:
                yield SignalValues.concat(self._unsaved[period])

    def _is_full(self) -> bool:
        return self._unsaved_values > _UNSAVED_VALUES or len(self._unsaved) > _UNSAVED_PERIODS

    def _save(self) -> None:
        if not self._unsaved:
            return
        due_ms = self._retention.signals_due_ms(self._hour)
        for period, parts in self._unsaved.items():
            values = SignalValues.concat(parts)
            for start in range(0, len(values), _BLOCK_VALUES):
                block = values.take(slice(start, start + _BLOCK_VALUES))
                self._serial += 1
                name = f"{self._folder}/{period:08d}/{self._serial:012d}/{len(block)}"
                self._store.put(name, block.to_block(), due_ms)
        self._store.put(f"{self._folder}-serial", msgspec.json.encode(self._serial))
        self._unsaved.clear()
        self._unsaved_values = 0


class Frequency(_Signal):
    """The grid's frequency, which is stored as if it were that of point 0."""

    def __init__(self, tables: Tables, retention: Retention) -> None:
        super().__init__(tables, "frequency", retention)

    def add(self, rows: SignalRows, stamps: Ints, arrivals_ms: Ints) -> None:
        keys = key_of(np.zeros(len(rows), np.int64), rows.period)
        self._append(keys, rows, stamps[rows.record], int(arrivals_ms.max(initial=0)) // HOUR_MS)

    def hertz(self, periods: range) -> Floats:
        """Each second of these periods, or NaN."""
        held = self._held(np.zeros(1, np.int64), range(periods.start - 1, periods.stop))
        return held[0, PERIOD_SECONDS:] / PARTS_OF_A_HERTZ


class Setpoints(_Signal):
    """The points' setpoints. Each period's last is also in a table, as it may hold for a day."""

    def __init__(self, tables: Tables, retention: Retention) -> None:
        super().__init__(tables, "setpoints", retention)
        self._last = tables.paged("last-setpoints", SignalValues)

    def add(self, keys: Ints, rows: SignalRows, stamps: Ints, hour: int) -> None:
        new = self._append(keys, rows, stamps, hour)
        both = SignalValues.concat([self._last.get(np.unique(keys)), new])
        both = both.take(np.lexsort((both.stamp, both.second, both.key)))
        self._last.put(both.take(run_ends(both.key)))

    def watts(self, points: Ints, periods: range) -> Floats:
        """Each second of these periods, or NaN, for each of these sorted points."""
        before = self._last.get(key_of(points, np.full(len(points), periods.start - 1)))
        for _ in range(HELD_PERIODS - 1):
            if not (lacks := before.stamp == 0).any():
                break
            before.put(lacks, self._last.get(shifted(before.key[lacks], -1)))
        return self._held(points, periods, before)

    def reached_by(self, keys: Ints, last_period: int) -> Ints:
        """The later periods, up to the given one, whose bands can rest on these ones' setpoints."""
        found = [shifted(keys, 1)]
        for _ in range(HELD_PERIODS):
            if not len(keys := shifted(keys[period_of(keys) < last_period], 1)):
                break
            found.append(shifted(keys, 1))
            keys = keys[self._last.get(keys).stamp == 0]
        return np.unique(np.concatenate(found))


def _place(values: SignalValues, periods: range) -> Ints:
    """Each value's second, counted from the start of these periods."""
    return (period_of(values.key) - periods.start) * PERIOD_SECONDS + values.second
