"""The local hour that comes twice in autumn. Only the order of the rows tells the two apart."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from flexmon.columns import Flags, Ints
from flexmon.formats.drafts import LINE, with_fault
from flexmon.records.times import HOUR_US, PERIOD_US

LATER = "#later"
"""The second instant that a time can mean. Its own column holds the first."""
BESIDE = "#beside"
"""0 in the repeated hour, -1 in the hour before it, and 1 in the hour after it."""
NIGHT = "#night"
_COLUMNS = (LATER, BESIDE, NIGHT)
_UNKNOWN = "{}: comes twice when the clocks go back, and the rows do not show which; add an offset"


def without_order(rows: pl.DataFrame, field: str) -> pl.DataFrame:
    """Mark every time in the repeated hour as a fault.

    This is for a time that says nothing of the order of rows, such as when something was sent.
    """
    if LATER not in rows.columns:
        return rows
    return with_fault(rows, pl.col(LATER).is_not_null(), _UNKNOWN.format(field)).drop(_COLUMNS)


class RepeatedHour:
    """A holder of the repeated hour's rows, which tells its two passes apart when the file ends."""

    def __init__(self, field: str, series: Sequence[str], *, continuous: bool) -> None:
        """Watch the times in `field`. `series` are the fields that tell one series from another."""
        self._field, self._groups, self._continuous = field, [*series, NIGHT], continuous
        self._held: list[pl.DataFrame] = []
        self._neighbours: list[pl.DataFrame] = []

    def others(self, rows: pl.DataFrame) -> pl.DataFrame:
        if LATER not in rows.columns:
            return rows
        neighbours = rows.filter(pl.col(BESIDE) != 0)
        self._neighbours.append(neighbours.group_by(*self._groups, BESIDE).agg(pl.min(LINE)))
        self._held.append(rows.filter(pl.col(LATER).is_not_null()))
        return rows.filter(pl.col(LATER).is_null()).drop(_COLUMNS)

    def resolved(self) -> pl.DataFrame | None:
        if not sum(map(len, self._held)):
            return None
        lines: dict[tuple[object, ...], int] = {}
        for *group, line in pl.concat(self._neighbours).iter_rows():
            lines.setdefault(tuple(group), line)
        rows = pl.concat(self._held).with_row_index("#row")
        passes = np.zeros(len(rows), np.int64)
        groups = rows.group_by(self._groups).agg("#row", self._field, pl.first(LINE))
        for *group, places, times, line in groups.iter_rows():
            before, after = lines.get((*group, -1)), lines.get((*group, 1))
            passes[places] = self._passes(np.array(times, np.int64), line, before, after)
        which = pl.lit(pl.Series(passes))
        rows = with_fault(rows, which == 0, _UNKNOWN.format(self._field))
        time = pl.when(which == 1).then(self._field).when(which == 2).then(LATER)
        return rows.with_columns(time.alias(self._field)).drop(*_COLUMNS, "#row")

    def _passes(self, times: Ints, line: int, before: int | None, after: int | None) -> Ints:
        """Each row's pass through the hour: 1 or 2, or 0 if that cannot be told."""
        steps = np.sign(np.diff(times))
        if before is not None or after is not None:
            rising = before < line if before is not None else line < (after or 0)
        else:
            rising = steps.sum() >= 0
        ordered = times if rising else times[::-1]
        is_second = _second_pass(ordered)
        if is_second is not None and (self._continuous or _goes_straight_on(ordered, is_second)):
            return 1 + (is_second if rising else is_second[::-1]).astype(np.int64)
        # A series that ends in the hour has only the first pass; one that starts there, the second.
        once = self._continuous and (np.diff(ordered) > 0).all()
        if once and (before is None) != (after is None):
            return np.full(len(times), 1 if after is None else 2)
        return np.zeros(len(times), np.int64)


def _goes_straight_on(times: Ints, is_second: Flags) -> bool:
    """Whether the second pass follows straight on from the first, as 03:00 does after 03:45.

    Otherwise, where rows are few, a time that comes again may be a correction.
    """
    turn = int(is_second.argmax())
    return bool(times[turn - 1] - times[turn] == HOUR_US - PERIOD_US)


def _second_pass(times: Ints) -> Flags | None:
    steps, place = np.diff(times), np.arange(len(times))
    back = np.flatnonzero(steps < 0)
    if len(back) == 1:
        after_the_step: Flags = place > back[0]
        return after_the_step
    # Sorted by the wall clock, the two hours come row by row in turn.
    if len(times) % 2 == 0 and (steps[::2] == 0).all() and (steps[1::2] > 0).all():
        every_second: Flags = place % 2 == 1
        return every_second
    # Hourly ends have three rows here, two of them alike.
    if len(times) == 3 and sorted(steps) == [0, HOUR_US]:
        after_the_like: Flags = place > steps.argmin()
        return after_the_like
    return None
