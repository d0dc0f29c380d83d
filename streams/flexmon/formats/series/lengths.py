"""How long a time each row covers, and its quarter hours."""

import re
from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.headings import squashed
from flexmon.records.faults import Fault, shown
from flexmon.records.times import MICROSECONDS, PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES

MINUTES = "#minutes"
MINUTE_US = 60 * MICROSECONDS
HOUR_MINUTES = 60
QUARTER = "#quarter"

_LENGTH = re.compile(r"(?:pt?)?(\d{1,5})(m|min|minutes|minutit|h|hour|hours|tund|d|day)?")
_MINUTES_IN = {"m": 1, "h": 60, "t": 60, "d": 1440}
_NAMED = {"hourly": 60, "hour": 60, "onehour": 60, "tund": 60, "fifteenmin": 15, "p1m": 44_640}


def minutes_of(resolution: str) -> int:
    """The minutes in a length such as `PT15M`, `PT1H`, `15 MINUTES` or `HOURLY`."""
    name = squashed(resolution)
    if clock := re.fullmatch(r"(\d\d?):(\d\d)(:00)?", resolution):
        name = str(int(clock[1]) * HOUR_MINUTES + int(clock[2]))
    elif seconds := re.fullmatch("(?:pt)?(300|900|1800|3600)(s|sec|seconds)?", name):
        return int(seconds[1]) // 60
    if name in _NAMED:
        return _NAMED[name]
    if not (match := _LENGTH.fullmatch(name)) or not int(match[1]):
        raise Fault(f"{shown(resolution)} is not a length such as PT15M")
    return int(match[1]) * _MINUTES_IN[(match[2] or "m")[0]]


def is_a_length(text: str) -> bool:
    with suppress(Fault):
        return minutes_of(text) > 0
    return False


def with_told_minutes(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in `MINUTES` from `--minutes`, where the file does not state it."""
    told = file.options.minutes
    if told and len(rows.filter(pl.col(MINUTES) != told)):
        file.overrules(f"--minutes {told}", "the file states other lengths")
    return rows.with_columns(pl.col(MINUTES).fill_null(pl.lit(told, pl.Int64)))


def with_spacing(
    rows: pl.DataFrame, series: Sequence[str], labels_end: bool = False
) -> pl.DataFrame:
    """Fill in `MINUTES` where the file does not state it.

    A row covers more than a quarter hour if neither it nor its nearest neighbour has a row in
    the quarter before or after, and both start on an hour or a half.
    """
    start, groups = pl.col("period_start"), list(series)
    if labels_end:  # With time running backwards, each end is a start.
        return with_spacing(rows.with_columns(-start), series).with_columns(-start)
    before, after = start.diff().over(groups), -start.diff(-1).over(groups)
    apart = pl.col("apart")
    times = (
        rows.select(*series, start)
        .drop_nulls("period_start")
        .unique()
        .sort(*series, start)
        .with_columns(before=before, after=after)
        .with_columns(
            apart=(start % (2 * PERIOD_US) == 0)
            & (pl.min_horizontal("before", "after") >= 2 * PERIOD_US)
        )
    )
    spacing = pl.min_horizontal(
        pl.when(apart & apart.shift(1).over(groups)).then("before"),
        pl.when(apart & apart.shift(-1).over(groups)).then("after"),
    )
    # Where quarter hours give way to hours, the first hour has a row just before it.
    next_spacing = pl.col("spacing").shift(-1).over(groups)
    times = times.with_columns(spacing=spacing).with_columns(
        pl.coalesce("spacing", pl.when(pl.col("after") == next_spacing).then("after"))
    )
    times = times.select(*series, start, spacing=pl.col("spacing") // MINUTE_US)
    return (
        rows.join(
            times, [*series, "period_start"], how="left", maintain_order="left", nulls_equal=True
        )
        .with_columns(pl.coalesce(MINUTES, "spacing", PERIOD_MINUTES).alias(MINUTES))
        .drop("spacing")
    )


def moved_to_starts(rows: pl.DataFrame) -> pl.DataFrame:
    """For rows whose `period_start` still holds their end."""
    return rows.with_columns(pl.col("period_start") - pl.col(MINUTES) * MINUTE_US)


def in_quarters(rows: pl.DataFrame, chosen: pl.Expr) -> pl.DataFrame:
    """A copy of each chosen row for every quarter that it covers, numbered in `QUARTER`."""
    count = pl.when(chosen).then(pl.col(MINUTES) // PERIOD_MINUTES).otherwise(1)
    rows = rows.with_columns(pl.int_ranges(count).alias(QUARTER)).explode(QUARTER)
    return rows.with_columns(pl.col("period_start") + pl.col(QUARTER) * PERIOD_US)
