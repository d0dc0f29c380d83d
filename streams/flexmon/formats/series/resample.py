"""Resampling a table's power, of any cadence, onto the 10-second grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexmon.columns import Columns, Ints, ranges, run_ends, run_starts
from flexmon.formats.series.spool import OUTAGE, ROW, Spool
from flexmon.records.times import MICROSECONDS, PERIOD_US
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rounding import divide
from flexmon.rules.samples import HOLD_SECONDS, SLOT_MS, known_slots

_SLOT_US = SLOT_SECONDS * MICROSECONDS
_HOLD_US = HOLD_SECONDS * MICROSECONDS
_POINTS_AT_ONCE = 4096
_SLOTS_AT_ONCE = 1_000_000
_SERIES_SLOTS = 2**35
"""More slots than there are in all of time."""


@dataclass
class Holds(Columns):
    """Each value and the time for which it holds, by series and time."""

    series: Ints
    start_us: Ints
    end_us: Ints
    watts: Ints


class Slots(NamedTuple):
    """Known slots, by series and slot."""

    series: Ints
    slot: Ints
    watts: Ints


ToSlots = Callable[[Holds], Slots]


def resample(
    spool: Spool,
    points: Ints,
    to_slots: ToSlots,
    *,
    hold_seconds: int,
    now_ms: int,
    end_slot: int = _SERIES_SLOTS,
) -> Iterator[Slots]:
    """Yield the slots in batches that never split a period, nor the series of one of `points`."""
    holding, start_us = np.empty(0, ROW), 0
    for window, end_us in spool.windows():
        rows, still = np.concatenate([holding, window]), []
        groups = points[rows["point"]] // _POINTS_AT_ONCE
        for group in np.flatnonzero(np.bincount(groups)):
            holds = _holds(
                rows[groups == group] if groups.any() else rows,
                hold_seconds * MICROSECONDS,
                now_ms * 1000,
            )
            still.append(_as_rows(holds.take(holds.end_us > end_us)))
            for part, since_us, until_us in _in_spans(holds, start_us, end_us):
                series, slot, watts = to_slots(part)
                within = (slot >= since_us // _SLOT_US) & (
                    slot < min(until_us // _SLOT_US, end_slot)
                )
                yield Slots(series[within], slot[within], watts[within])
        holding, start_us = np.concatenate([holding[:0], *still]), end_us


def _holds(rows: NDArray[Any], hold_us: int, now_us: int) -> Holds:
    # Of rows with the same time the last one counts, but a gap replaces nothing.
    frame = pl.DataFrame({name: rows[name] for name in ("point", "time_us", "watts")})
    frame = frame.sort("point", "time_us", pl.col("watts") > OUTAGE, maintain_order=True)
    series, start, watts = (column.to_numpy().astype(np.int64) for column in frame)
    if len(last := run_ends(series, start)) < len(series):
        series, start, watts = series[last], start[last], watts[last]
    end = start + hold_us
    if hold_us > 2 * _HOLD_US:  # A long hold must not make up the future.
        end = np.minimum(end, np.maximum(start + _HOLD_US, now_us))
    np.minimum(end[:-1], start[1:], out=end[:-1], where=series[:-1] == series[1:])
    holds = Holds(series, start, end, watts)
    return holds.take(watts > OUTAGE) if (watts <= OUTAGE).any() else holds


def _as_rows(holds: Holds) -> NDArray[Any]:
    rows = np.empty(len(holds), ROW)
    rows["point"], rows["time_us"], rows["watts"] = holds.series, holds.start_us, holds.watts
    return rows


def _in_spans(holds: Holds, since_us: int, until_us: int) -> Iterator[tuple[Holds, int, int]]:
    """Cut long holds into spans of whole periods, so that each has few enough slots."""
    if (holds.end_us - holds.start_us).sum() // _SLOT_US <= _SLOTS_AT_ONCE:
        yield from [(holds, since_us, until_us)] if len(holds) else []
        return
    periods = _SLOTS_AT_ONCE // (len(run_starts(holds.series)) * SLOTS_PER_PERIOD)
    while len(holds := holds.take(holds.end_us > since_us)) and since_us < until_us:
        since_us = max(since_us, int(holds.start_us.min()) // PERIOD_US * PERIOD_US)
        end_us = min(since_us + max(periods, 1) * PERIOD_US, until_us)
        part = holds.take(holds.start_us < end_us)
        # A slot before the span, so that the cut does not pass for a sample within it.
        part.start_us, part.end_us = (
            part.start_us.clip(since_us - _SLOT_US),
            part.end_us.clip(0, end_us),
        )
        yield part, since_us, end_us
        since_us = end_us


def sampled_slots(holds: Holds) -> Slots:
    """Apply the rule of samples, with the series laid end to end on one time line."""
    first, starts_ms = holds.series[0], holds.start_us // 1000
    times_ms = (holds.series - first) * _SERIES_SLOTS * SLOT_MS + starts_ms
    last = run_ends(times_ms) if (times_ms[1:] == times_ms[:-1]).any() else slice(None)
    held_ms = np.maximum(holds.end_us // 1000 - starts_ms, 1)
    slots, watts = known_slots(times_ms[last], holds.watts[last], held_ms[last])
    return Slots(first + slots // _SERIES_SLOTS, slots % _SERIES_SLOTS, watts)


def wholly_covered_slots(holds: Holds) -> Slots:
    """Rulebook 1: a slot is known only if it is wholly covered."""
    series, start, end = holds.series, holds.start_us, holds.end_us
    first_slot = start // _SLOT_US
    slots_touched = (end - 1) // _SLOT_US - first_slot + 1
    row, slot = np.repeat(np.arange(len(start)), slots_touched), ranges(first_slot, slots_touched)
    held_us = np.minimum(end[row], (slot + 1) * _SLOT_US) - np.maximum(start[row], slot * _SLOT_US)

    firsts = run_starts(series[row], slot)
    covered = np.add.reduceat(held_us, firsts) == _SLOT_US
    mean = divide(np.add.reduceat(held_us * holds.watts[row], firsts), _SLOT_US)
    return Slots(series[row[firsts[covered]]], slot[firsts[covered]], mean[covered])


def summed(slots: Slots, points: Ints) -> tuple[Slots, int]:
    """Add up the series of each of `points`. Also counts the slots that only some of them have."""
    frame = pl.DataFrame({"point": points[slots.series], "slot": slots.slot, "watts": slots.watts})
    sums = frame.group_by("point", "slot").agg(pl.sum("watts"), pl.len()).sort("point", "slot")
    point, slot, watts, count = (column.to_numpy() for column in sums)
    is_whole = count == np.bincount(points)[point]
    return Slots(point[is_whole], slot[is_whole], watts[is_whole]), int((~is_whole).sum())
