"""Stretches: what a series holds over some rows, small enough to keep for every series."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexmon.columns import Floats, Ints, run_ends, run_lengths, run_starts
from flexmon.records.points import Coded
from flexmon.records.times import HOUR_US, MICROSECONDS
from flexmon.rules.periods import SLOT_SECONDS

_SLOT_US = SLOT_SECONDS * MICROSECONDS
KEY = ("name", "quantity")
FEW = 6
"""Up to this many series are shown, and get a step of their own."""


class Sorted(NamedTuple):
    """Some rows in order of series and time. Rows with the same time keep their order."""

    names: list[str]
    codes: Ints
    times_us: Ints
    steps_us: Ints
    order: Ints | slice

    @classmethod
    def of(cls, series: Coded, times_us: Ints) -> "Sorted":
        # Most files are in order of time, and numpy sorts short integers much faster.
        codes: NDArray[Any] = (
            series.codes.astype(np.uint16) if len(series.names) < 2**16 else series.codes
        )
        is_by_series = (codes[1:] >= codes[:-1]).all()
        order = slice(None) if is_by_series else np.argsort(codes, kind="stable")
        in_order, times = codes[order], times_us[order]
        if ((times[1:] < times[:-1]) & (in_order[1:] == in_order[:-1])).any():
            times = times_us[order := np.lexsort((times_us, codes))]
        return cls(series.names, in_order, times, _steps(in_order, times), order)


def coded(keys: pl.Series) -> Coded:
    names = keys.unique(maintain_order=True)
    codes = keys.cast(pl.Enum(names)).to_physical().to_numpy()
    return Coded(names.to_list(), codes.astype(np.int64))


def stretches(
    rows: Sorted,
    quantity: str,
    values: Floats,
    hold_us: int | None = None,
    *,
    keeps_all: bool = False,
) -> tuple[pl.DataFrame, int]:
    """A stretch for each series, and the count of values that a later, different one replaces.

    A value of NaN is not given. With `hold_us` the values are power, and their total is energy.
    If it `keeps_all`, values with the same time stand side by side.
    """
    codes, times, values, replaced = rows.codes, rows.times_us, values[rows.order], 0
    steps = rows.steps_us
    if (is_absent := np.isnan(values)).any():
        codes, times, values = codes[~is_absent], times[~is_absent], values[~is_absent]
        steps = _steps(codes, times)
    if not keeps_all and (is_again := steps == 0).any():
        replaced = int((is_again[:-1] & (values[:-1] != values[1:])).sum())
        codes, times, values = codes[~is_again], times[~is_again], values[~is_again]
        steps = _steps(codes, times)
    starts = run_starts(codes)
    counts = run_lengths(starts, len(codes))
    if len(starts) <= FEW:
        usual = np.array([_usual(own) for own in np.split(steps, starts)[1:]], np.int64)
    else:
        usual = np.full(len(starts), _usual(steps))
    amounts = values
    if hold_us:
        amounts = values * _held_us(steps, usual, counts, hold_us)
    found = {
        "name": pl.Series([rows.names[code] for code in codes[starts].tolist()], dtype=pl.String),
        "first": times[starts],
        "last": times[starts + counts - 1],
        "step": usual,
        "count": counts,
        "least": np.minimum.reduceat(values, starts),
        "greatest": np.maximum.reduceat(values, starts),
        "total": np.add.reduceat(amounts, starts) / (HOUR_US if hold_us else 1),
    }
    return pl.DataFrame(found).with_columns(quantity=pl.lit(quantity)), replaced


def _steps(codes: Ints, times_us: Ints) -> Ints:
    """The time from each row to the next of its series; -1 after the last."""
    steps = np.empty(len(codes), np.int64)
    np.subtract(times_us[1:], times_us[:-1], out=steps[:-1])
    steps[run_ends(codes)] = -1
    return steps


def _usual(steps: Ints) -> int:
    some = np.sort(steps[:2000])
    some = some[some > 0]
    return int(some[(len(some) - 1) // 2]) if len(some) else 0


def _held_us(steps: Ints, usual: Ints, counts: Ints, hold_us: int) -> Ints:
    """How long each value counts: up to the next, or else for a usual step or a long hold."""
    alone = np.where((usual > 0) & (usual <= hold_us), usual, _SLOT_US)
    alone = np.full_like(usual, hold_us) if hold_us > 2 * _SLOT_US else alone
    return np.where((steps > 0) & (steps <= hold_us), steps, np.repeat(alone, counts))


def joined(parts: pl.DataFrame, *key: str) -> pl.DataFrame:
    """One stretch for each key."""
    return parts.group_by(key, maintain_order=True).agg(
        pl.min("first", "least"),
        pl.max("last", "greatest"),
        pl.sum("count", "total"),
        pl.col("step").filter(pl.col("step") > 0).first().fill_null(0),
    )
