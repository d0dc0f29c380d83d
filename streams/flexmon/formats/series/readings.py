"""A meter's energy for each period, from a file that is read whole."""

from functools import partial

import polars as pl

from flexmon.formats.drafts import GOOD, SERIES, with_absent, with_causes, with_fault
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import lasting
from flexmon.formats.series.lengths import (
    HOUR_MINUTES,
    MINUTE_US,
    MINUTES,
    QUARTER,
    in_quarters,
    with_spacing,
    with_told_minutes,
)
from flexmon.formats.series.sums import ENERGIES, STEP, series_added, steps_added, with_short_steps
from flexmon.records.field_types import SIDES
from flexmon.records.times import HOUR_US, PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES, PERIODS_PER_HOUR
from flexmon.rules.rounding import thousandths

READING = {
    "metering_point": pl.String,
    "period_start": pl.Int64,
    MINUTES: pl.Int64,
    **dict.fromkeys(ENERGIES, pl.Float64),
    "estimated": pl.Boolean,
    "consumption_estimated": pl.Boolean,
    "production_estimated": pl.Boolean,
}
"""A format gives any of these."""

_STATED = "#stated"
_LENGTH = pl.col(MINUTES)
_IS_BETWEEN = pl.col("period_start") % PERIOD_US != 0
_CUT_SHORT = "other rows start within its quarter hour, so it is not for all of it"


def as_readings(
    file: InputFile, rows: pl.DataFrame, *, labels_end: bool = False, is_power: bool = False
) -> pl.DataFrame:
    """Make one reading of each period. If `is_power`, the values are each row's mean kW."""
    rows = _with_lengths(file, with_absent(rows, {**READING, SERIES: pl.String}), labels_end)
    if is_power:
        length_us = pl.coalesce(STEP, _LENGTH * MINUTE_US)
        rows = rows.with_columns((pl.col(ENERGIES) * length_us / HOUR_US).round(13))
    has_value = pl.any_horizontal(pl.col(ENERGIES).is_not_null())
    if not rows[SERIES].count():
        file.summary.count("rows without a value", len(rows.filter(GOOD & ~has_value)))
    rows = steps_added(file, rows.filter(~GOOD | has_value))
    if file.options.hourly_readings == "spread":
        rows = _spread(file, rows)
    _refuse_if_not_quarters(file, rows.filter(GOOD))
    file.refuse_if_lacking()
    for stated in (True, False):
        other = (_LENGTH != PERIOD_MINUTES) & (pl.col(_STATED) == stated)
        rows = with_causes(
            rows, other, MINUTES, partial(_too_coarse, stated=stated, field="resolution: ")
        )
    # Among 15-minute readings, one of a few shorter ones must not pass for its whole quarter hour.
    if len(rows.filter(GOOD, _IS_BETWEEN)) > 1:
        quarter = pl.col("period_start") // PERIOD_US
        is_cut = _IS_BETWEEN.sum().over("metering_point", SERIES, quarter) > 1
        rows = with_fault(rows, is_cut & ~_IS_BETWEEN, f"period_start: {_CUT_SHORT}")
    return _by_reading_type(series_added(file, rows))


def _with_lengths(file: InputFile, rows: pl.DataFrame, labels_end: bool) -> pl.DataFrame:
    """Fill in `MINUTES` and `STEP`, and move each time to its row's start."""
    rows = with_told_minutes(file, with_short_steps(rows))
    rows = rows.with_columns(_LENGTH.is_not_null().alias(_STATED))
    rows = with_spacing(rows, ["metering_point"], labels_end)
    length_us = pl.coalesce(STEP, _LENGTH * MINUTE_US)
    return rows.with_columns(pl.col("period_start") - length_us) if labels_end else rows


def _refuse_if_not_quarters(file: InputFile, rows: pl.DataFrame) -> None:
    # Of 10-minute readings, every third would pass for its whole quarter hour.
    odd = rows.filter(_IS_BETWEEN, ~pl.col(_STATED) | pl.col(STEP).is_not_null())
    if odd["period_start"].n_unique() > max(rows["period_start"].n_unique() * 0.4, 1):
        step_us = odd.select(pl.min(STEP)).item()
        cause = (
            f"its rows are {lasting(step_us)} apart, which does not divide a quarter hour"
            if step_us and PERIOD_US % step_us
            else "many of its rows start neither on a quarter hour nor on an even step within one"
        )
        raise file.refusal(f"{cause}, so they do not add up to periods; ask for 15-minute data")
    if len(rows) and not (rows[MINUTES] == PERIOD_MINUTES).any():
        minutes, stated = rows.select(_LENGTH.min(), pl.col(_STATED).all()).row(0)
        raise file.refusal(_too_coarse(minutes, stated))


def _too_coarse(minutes: int, stated: bool, field: str = "") -> str:
    if minutes == HOUR_MINUTES:
        cause = (
            "hourly readings cannot support a 15-minute check; ask for 15-minute data, "
            "or pass --hourly-readings spread for four equal estimates"
        )
    else:
        cause = f"readings of {minutes:,} minutes cannot support a 15-minute check"
    return (
        field
        + cause
        + ("" if stated else "; if each is in fact one quarter hour, pass --minutes 15")
    )


def _spread(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    hourly = GOOD & (_LENGTH == HOUR_MINUTES)
    if not (count := len(rows.filter(hourly))):
        return rows
    file.summary.warn(f"hourly readings spread evenly, and marked as estimated: {count:,}")
    for name in ENERGIES:
        rows = with_fault(rows, hourly & (pl.col(name) < 0), f"{name}: expected number >= 0")
    rows = in_quarters(rows, hourly)
    for name in ENERGIES:
        energy_wh = thousandths(rows[name].fill_null(0).clip(0, 1e12).to_numpy())
        each, rest = divmod(energy_wh, PERIODS_PER_HOUR)
        quarters = pl.Series((each + (rows[QUARTER].to_numpy() < rest)) / 1000)
        rows = rows.with_columns(
            pl.when(hourly & pl.col(name).is_not_null()).then(quarters).otherwise(name).alias(name)
        )
    return rows.with_columns(
        pl.when(hourly).then(PERIOD_MINUTES).otherwise(MINUTES).alias(MINUTES),
        *(
            pl.when(hourly).then(True).otherwise(name).alias(name)
            for name in READING
            if name.endswith("estimated")
        ),
    )


def _by_reading_type(rows: pl.DataFrame) -> pl.DataFrame:
    """Split a row whose two directions differ in `estimated`, since a record has only one."""
    consumption, production = (
        pl.when(pl.col(f"{side}_kwh").is_not_null()).then(
            pl.coalesce(f"{side}_estimated", "estimated")
        )
        for side in SIDES
    )
    differ = GOOD & (consumption != production).fill_null(False)
    rows = rows.with_row_index("#row")
    second = rows.filter(differ).with_columns(consumption_kwh=pl.lit(None, pl.Float64))
    first = rows.with_columns(production_kwh=pl.when(~differ).then("production_kwh"))
    both = pl.concat([first, second]).sort("#row", maintain_order=True)
    return both.with_columns(estimated=pl.coalesce(consumption, production))
