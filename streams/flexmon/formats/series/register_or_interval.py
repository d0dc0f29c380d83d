"""Whether a meter's values are a running total, where neither a heading nor an option says."""

from typing import NamedTuple

import polars as pl

from flexmon.formats.drafts import GOOD, SERIES
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.lengths import MINUTE_US
from flexmon.formats.tables.parts import is_tariff
from flexmon.records.times import HOUR_US, PERIOD_US

_WHICH = "pass --meter-values register, or interval if each is the energy of its own row"
_IN_DOUBT = (
    "and are taken as the energy of each row; if they are a running total, "
    "pass --meter-values register"
)
_LARGE_KWH = 100
_ROUNDING = 1e-4
"""A fall by less than this share of a value may be no more than its last digit."""
_LONGER_THAN_A_MORNING_US = 12 * HOUR_US


class _Course(NamedTuple):
    """How one column's values move, over all its series."""

    steps: int
    rises: int
    falls: int
    restarts: int
    """The falls to near nothing."""
    level_kwh: float
    steps_in_level: float
    """How many of its usual rises a value is."""
    span_us: int
    share_between_quarters: float
    share_on_whole_minutes: float

    @property
    def keeps_growing(self) -> bool:
        hardly_falls = self.rises >= max(10 * self.falls, 2)
        return hardly_falls and (self.rises >= 20 or self.steps_in_level >= 10)

    @property
    def grows_but_for_a_glitch(self) -> bool:
        is_steep = self.steps_in_level < 20
        return self.steps >= 4 and self.falls <= self.steps / 5 and not is_steep

    @property
    def grows_between_restarts(self) -> bool:
        return 0 < self.falls == self.restarts <= self.rises / 3

    @property
    def could_not_be_intervals(self) -> bool:
        if self.share_between_quarters <= 0.5:
            return False
        is_long = self.span_us > _LONGER_THAN_A_MORNING_US
        return is_long or self.steps_in_level >= 50 or self.share_on_whole_minutes < 0.5


def is_register(
    file: InputFile, rows: pl.DataFrame, energies: list[str], *, may_be_steady: bool
) -> bool:
    """Take the values for a running total only if that is sure, and refuse if it may be so.

    If they `may_be_steady`, large values that never change at all cause only a warning.
    """
    rows = rows.filter(GOOD).sort("metering_point", SERIES, "period_start", maintain_order=True)
    courses = [_course(rows.drop_nulls(name), pl.col(name)) for name in energies]
    if not any(course.falls for course in courses) and _has_tariffs_at_once(rows, energies):
        return True
    if growing := [course for course in courses if course.keeps_growing]:
        if any(course.could_not_be_intervals for course in growing):
            return True
        raise file.refusal(f"its values keep growing, as a running total does; {_WHICH}")
    if any(course.falls for course in courses):
        # A glitch or a new meter is also a fall, so a few of them prove little.
        nonzero = (_course(rows.filter(pl.col(name) > 0), pl.col(name)) for name in energies)
        if any(
            course.grows_but_for_a_glitch
            and course.level_kwh >= _LARGE_KWH / 5
            and (course.rises > course.steps / 2 or not may_be_steady)
            for course in nonzero
        ):
            file.summary.warn(f"its values hardly ever fall, {_IN_DOUBT}")
        elif any(course.grows_between_restarts for course in courses):
            file.summary.warn(
                f"its values grow and start again, as a day's total does, {_IN_DOUBT}"
            )
        return False
    for course in (course for course in courses if course.steps and course.level_kwh > 0):
        is_large = course.level_kwh >= _LARGE_KWH
        is_nearly_idle = is_large and course.steps_in_level >= 10
        is_steady = may_be_steady and not any(each.rises for each in courses)
        if course.rises >= 5 or (is_nearly_idle and course.steps >= 2 and not is_steady):
            raise file.refusal(f"its values never fall, and nor does a running total; {_WHICH}")
        fewest_rises = 1 if course.level_kwh >= _LARGE_KWH / 5 else 2
        creeps = course.rises >= fewest_rises and course.steps_in_level >= 4
        if (
            course.steps >= 3
            or is_nearly_idle
            or creeps
            or (course.rises > 1 and not may_be_steady)
        ):
            file.summary.warn(f"its values never fall, {_IN_DOUBT}")
    return False


def _has_tariffs_at_once(rows: pl.DataFrame, energies: list[str]) -> bool:
    """Only one tariff counts at a time, so two that always have a value are running totals."""
    if not len(names := rows[SERIES].drop_nulls().unique()) or not all(map(is_tariff, names)):
        return False
    in_use = rows.group_by("metering_point", "period_start").agg((pl.col(energies) > 0).sum())
    return len(in_use) > 1 and bool(in_use.select((pl.max_horizontal(energies) > 1).all()).item())


def _course(rows: pl.DataFrame, value: pl.Expr) -> _Course:
    # A large register's glitches and resets are to nothing, or nearly, and do not speak against it.
    is_large = rows.select(value.filter(value != 0).median() >= _LARGE_KWH).item()
    is_on_and_off = rows.select(value.filter(value != 0).n_unique() < 2).item()
    is_large = bool(is_large and not is_on_and_off)
    rows = rows.filter(value != 0) if is_large else rows
    time, step = pl.col("period_start"), pl.col("step")
    rows = rows.with_columns(step=value.diff().over("metering_point", SERIES))
    is_reset = pl.lit(is_large) & (value < -step / 10) & ((step < 0).sum() <= (step > 0).sum() / 3)
    is_rounding = (-step < value * _ROUNDING) & ((step < 0).sum() <= step.count() / 5)
    found = rows.select(
        steps=step.count(),
        rises=(step > 0).sum(),
        falls=((step < 0) & ~is_reset & ~(is_rounding & is_large)).sum(),
        restarts=((value < -step / 3) & ~is_reset).sum(),
        level_kwh=value.max().fill_null(0),
        steps_in_level=(value / step).filter(step > 0).median().fill_null(float("inf")),
        span_us=(time.max() - time.min()).fill_null(0),
        share_between_quarters=(time % PERIOD_US != 0).mean().fill_null(0),
        share_on_whole_minutes=(time % MINUTE_US == 0).mean().fill_null(0),
    )
    return _Course(*found.row(0))
