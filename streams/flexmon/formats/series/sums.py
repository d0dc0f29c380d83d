"""Adding a meter's rows up: short steps to quarter hours, and a point's several series to one."""

from collections.abc import Sequence

import polars as pl

from flexmon.formats.drafts import FAULT, GOOD, LINE, ORIGINAL, SERIES, WITHIN, with_fault
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import lasting
from flexmon.formats.series.lengths import MINUTE_US, MINUTES
from flexmon.formats.series.tally import REPLACED
from flexmon.records.field_types import SIDES
from flexmon.records.times import PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES

ENERGIES = [f"{side}_kwh" for side in SIDES]
STEP = "#step"
"""The microseconds that a row covers, where that is less than a quarter hour."""
_START, _POINT = pl.col("period_start"), "metering_point"
_HAS_VALUE = pl.any_horizontal(pl.col(ENERGIES).is_not_null())


def with_short_steps(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `STEP`: a row's stated length, or else the usual spacing of its series."""
    stated = pl.col(MINUTES) * MINUTE_US
    if not rows.select((_START % PERIOD_US != 0).any()).item():
        return rows.with_columns(pl.when(stated < PERIOD_US).then(stated).alias(STEP))
    groups = [_POINT, SERIES]
    spacings = (
        rows.filter(GOOD, _HAS_VALUE)
        .select(*groups, _START)
        .unique()
        .sort(_START)
        .select(*groups, spacing=_START.diff().over(groups))
        .drop_nulls("spacing")
        .group_by(*groups, "spacing")
        .len()
        .filter(pl.col("len") > 1)
        .sort("len", "spacing")
        .unique(groups, keep="last")
        .drop("len")
    )
    rows = rows.join(spacings, groups, how="left", maintain_order="left", nulls_equal=True)
    step = pl.coalesce(stated, "spacing")
    return rows.with_columns(pl.when(step < PERIOD_US).then(step).alias(STEP)).drop("spacing")


def steps_added(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    """Replace the rows of short steps by the quarter hours that they wholly cover."""
    step = pl.col(STEP)
    fits = (PERIOD_US % step == 0).fill_null(False)
    if not len(rows.filter(GOOD, fits)):
        return rows
    if rows.filter(GOOD, fits).select((_START % step == 0).mean() < 0.5).item():
        return rows  # Each straddles two quarter hours, or the times are not exact.
    rows = with_fault(rows, fits & (_START % step != 0), "period_start: between the file's steps")
    rows = _without_negatives(rows)
    short = rows.filter(GOOD, fits).with_columns(quarter=_START - _START % PERIOD_US)
    for length in short[STEP].unique().sort():
        file.summary.note_times(f"steps of {lasting(length)}, added up to quarter hours")
    quarters = _added(file, short, [_POINT, SERIES, "quarter"], "period_start", step / PERIOD_US)
    quarters = quarters.rename({"quarter": "period_start"})
    quarters = quarters.with_columns(pl.lit(PERIOD_MINUTES, pl.Int64).alias(MINUTES))
    return pl.concat([rows.filter(~(GOOD & fits)), quarters], how="diagonal")


def series_added(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    """Replace a point's several series by their sum, in the periods that all of them have."""
    if not rows[SERIES].count():
        return rows
    rows = _without_negatives(rows)
    series = pl.col(SERIES).n_unique()
    # Series that never meet, as a day and a night tariff may not, are each the whole.
    they_meet = pl.struct(SERIES, _START).n_unique() > _START.n_unique()
    share = pl.when(they_meet.over(_POINT)).then(1 / series.over(_POINT)).otherwise(1.0)
    sums = _added(file, rows, [_POINT, "period_start"], SERIES, share)
    return pl.concat([rows.filter(~GOOD), sums], how="diagonal")


def _without_negatives(rows: pl.DataFrame) -> pl.DataFrame:
    for name in ENERGIES:
        rows = with_fault(rows, pl.col(name) < 0, f"{name}: expected number >= 0")
    return rows


def _added(
    file: InputFile, rows: pl.DataFrame, groups: Sequence[str], part: str, share: pl.Expr
) -> pl.DataFrame:
    """Each group's sum, where the `share` of each distinct, good `part` adds up to a whole."""
    kept = [name for name in (LINE, WITHIN, ORIGINAL, FAULT, MINUTES) if name in rows.columns]
    sums = []
    for side, name in zip(SIDES, ENERGIES, strict=True):
        marks = f"{side}_estimated"
        given = rows.drop_nulls([name, part]).with_columns(share=share).filter(GOOD)
        parts = given.unique([*groups, part], keep="last", maintain_order=True)
        if replaced := given.n_unique([*groups, part, name]) - len(parts):
            file.summary.warn(f"{REPLACED}: {replaced:,}")
        found = parts.group_by(groups, maintain_order=True).agg(
            pl.first(*kept),
            pl.sum(name).round(9),
            pl.coalesce(marks, "estimated").max(),
            is_whole=(pl.sum("share") - 1).abs() < 1e-9,
        )
        if lacking := len(found.filter(~pl.col("is_whole"))):
            what = "series" if part == SERIES else "steps"
            file.summary.warn(
                f"periods whose {side} is left out, as not all {what} have it: {lacking:,}"
            )
        sums.append(found.filter("is_whole").drop("is_whole"))
    both = pl.concat(sums, how="diagonal").group_by(groups, maintain_order=True)
    return both.agg(pl.all().drop_nulls().first())
