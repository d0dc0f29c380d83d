"""Stretches: what a series holds over some rows, small enough to keep for every series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from flexmon.columns import Flags, Floats, Ints, run_lengths, run_starts
from flexmon.records.points import Coded
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.times import HOUR_US, MICROSECONDS
from flexmon.rules.periods import SLOT_SECONDS

_SLOT_US = SLOT_SECONDS * MICROSECONDS
KEY = ("name", "quantity")
FEW = 6
"""Up to this many series are shown, and get a step of their own."""


class Sorted(NamedTuple):
    """Some rows, series by series and in order of time. Those with one time keep their order."""

    names: Sequence[str]
    codes: Ints
    times_us: Ints
    starts: Ints
    """Where each series begins."""
    steps_us: Ints
    """The time from each row to the next of its series; -1 after the last."""
    order: Ints | slice

    @classmethod
    def of(cls, series: Coded, times_us: Ints) -> "Sorted":
        codes, count = series.codes, len(series.names)
        rows = cls._in(slice(None), series.names, codes, times_us)
        if len(rows.starts) > count or len(np.unique(codes[rows.starts])) < len(rows.starts):
            # Most files are in order of time, and numpy sorts short integers much faster.
            order = np.argsort(codes.astype(np.uint16) if count < 2**16 else codes, kind="stable")
            rows = cls._in(order, series.names, codes, times_us)
        if np.count_nonzero(rows.steps_us < 0) > len(rows.starts):
            rows = cls._in(np.lexsort((times_us, codes)), series.names, codes, times_us)
        return rows

    def only(self, chosen: Flags) -> "Sorted":
        return self._in(np.flatnonzero(chosen), self.names, self.codes, self.times_us)

    @classmethod
    def _in(
        cls, order: Ints | slice, names: Sequence[str], codes: Ints, times_us: Ints
    ) -> "Sorted":
        codes, times_us = codes[order], times_us[order]
        starts, steps_us = run_starts(codes), np.empty(len(codes), np.int64)
        np.subtract(times_us[1:], times_us[:-1], out=steps_us[:-1])
        steps_us[starts - 1] = -1
        return cls(names, codes, times_us, starts, steps_us, order)


def coded(keys: pl.Series) -> Coded:
    names = keys.unique(maintain_order=True)
    codes = keys.cast(pl.Enum(names)).to_physical().to_numpy()
    return Coded(names.to_list(), codes.astype(np.int64))


def stretches(
    rows: Sorted,
    quantity: str,
    values: Floats | Ints,
    hold_us: int | None = None,
    *,
    parts: int = 1,
    keeps_all: bool = False,
) -> tuple[pl.DataFrame, int]:
    """A stretch for each series, and the count of values that a later, different one replaces.

    Values count in `parts` of their unit. NaN and `NOT_GIVEN` are no values.
    With `hold_us` the values are power, and their total is energy.
    If it `keeps_all`, values with the same time stand side by side.
    """
    values, replaced = values[rows.order], 0
    if not (is_given := values > NOT_GIVEN).all():
        rows, values = rows.only(is_given), values[is_given]
    if not keeps_all and (is_again := rows.steps_us == 0).any():
        replaced = int((is_again[:-1] & (values[:-1] != values[1:])).sum())
        rows, values = rows.only(~is_again), values[~is_again]
    codes, times, starts, steps = rows.codes, rows.times_us, rows.starts, rows.steps_us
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
        "quantity": pl.Series([quantity] * len(starts), dtype=pl.String),
        "first": times[starts],
        "last": times[starts + counts - 1],
        "step": usual,
        "count": counts,
        "least": np.minimum.reduceat(values, starts) / parts,
        "greatest": np.maximum.reduceat(values, starts) / parts,
        "total": np.add.reduceat(amounts, starts) / (parts * HOUR_US if hold_us else parts),
    }
    return pl.DataFrame(found), replaced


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
        pl.min("first"),
        pl.max("last"),
        pl.col("step").replace(0, None).first(ignore_nulls=True).fill_null(0),
        pl.sum("count"),
        pl.min("least"),
        pl.max("greatest"),
        pl.sum("total"),
    )
