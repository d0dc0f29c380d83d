"""A table with a column for each of a record's fields."""

from collections.abc import Iterator

import msgspec
import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import with_fault, with_needed
from flexmon.formats.fast_csv import read_with_short_cut
from flexmon.formats.format import Format, Read
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.hourly_watch import warning_if_hourly
from flexmon.formats.series.lengths import HOUR_MINUTES, MINUTES
from flexmon.formats.series.meter_rows import with_minutes
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout
from flexmon.formats.tables.layout import END, Layout
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.vocabulary import fields
from flexmon.records.inputs import FILE_INPUTS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.commitments import COMMITMENTS
from flexmon.records.inputs.frequency import FREQUENCY
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.prices import PRICES
from flexmon.records.inputs.setpoints import SETPOINTS
from flexmon.records.inputs.solar_forecasts import SOLAR_FORECASTS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.times import PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES

_FOR_EVERY_PERIOD = (BASELINES, SOLAR_FORECASTS)
_ONE_QUARTER = "each row must be for one quarter hour"


def _read(file: InputFile, table: Table) -> Iterator[Read]:
    record = msgspec.structs.fields(file.input.record)
    names = [field.name for field in record]
    is_periodic = "period_start" in names
    about_periods = ["resolution", END, "unit"] if is_periodic else []
    layout = find_layout(file, table, fields(*names, *about_periods))
    required = [field.name for field in record if field.required]
    given = {*layout.places, *file.fills, *(["metering_point"] if layout.titles.point else [])}
    if missing := [name for name in required if name not in given]:
        raise layout.missing(*missing, hint=f", or one value as --fill {missing[0]}=VALUE")
    if file.options.minutes == HOUR_MINUTES and file.input in (*_FOR_EVERY_PERIOD, COMMITMENTS):
        raise file.refusal(f"hourly rows cannot be used; {_ONE_QUARTER}")
    identity = [name for name in names if layout.fields[name].kind == "text"]
    if file.input in _FOR_EVERY_PERIOD:
        energies = [place for name, place in layout.places.items() if name.endswith("_kwh")]
        find_series(layout, [*identity, "submitted_at"], energies)
    cells = Cells(layout)
    file.refuse_if_lacking()

    continuous = file.input in _FOR_EVERY_PERIOD and not layout.has("submitted_at")
    parts = read_with_short_cut(layout, cells, identity, continuous=continuous)
    if file.input in (*_FOR_EVERY_PERIOD, COMMITMENTS):
        parts = warning_if_hourly(file, parts, "the other three quarters have none")
    # An order's price may be left to `prices`.
    filled = [name for name in required if name != "price_eur_mwh"]
    for rows in parts:
        if is_periodic:
            cells.refuse_if_ends_are_likely()
        yield _checked(layout, rows, filled) if isinstance(rows, pl.DataFrame) else rows


def _checked(layout: Layout, rows: pl.DataFrame, filled: list[str]) -> pl.DataFrame:
    rows, is_other = with_needed(rows, filled), pl.col(MINUTES) != PERIOD_MINUTES
    if MINUTES in rows.columns:
        rows = with_fault(rows, is_other, f"{END}: {_ONE_QUARTER}").drop(MINUTES)
    if "resolution" in rows.columns:
        rows = with_fault(with_minutes(rows), is_other, f"resolution: {_ONE_QUARTER}")
    if layout.labels_end:
        rows = rows.with_columns(pl.col("period_start") - PERIOD_US)
    return rows


_SERIES = (TELEMETRY, METER_READINGS, PRICES, FREQUENCY, SETPOINTS)
_INPUTS = [each for each in FILE_INPUTS.values() if each not in _SERIES]
FORMAT = Format("", _INPUTS, Table, lambda _: True, _read, last_resort=True)
