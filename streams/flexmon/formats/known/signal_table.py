"""The frequency or the setpoints in a table, with a row for each value."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import GOOD, whole
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, find_vaguely
from flexmon.formats.tables.quality import IS_BAD, Quality
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.vocabulary import fields
from flexmon.records.inputs.frequency import FREQUENCY
from flexmon.records.inputs.setpoints import SETPOINTS
from flexmon.records.times import MICROSECONDS
from flexmon.rules.reserves.band import HIGHEST_HZ, HOLD_SECONDS, LOWEST_HZ

_HOLD_US = HOLD_SECONDS * MICROSECONDS


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    *point, start, name = file.input.record.__struct_fields__
    # Analysers write NaN or null for each reading that they miss.
    options = msgspec.structs.replace(file.options, missing=(*file.options.missing, "NaN", "null"))
    file = replace(file, options=options)
    layout = find_layout(file, table, fields(*point, start, name, "quality"))
    if not layout.has(name):
        find_vaguely(layout, name)
    layout.need(start, name)
    if layout.labels_end:
        raise file.refusal("a signal's time is when it took its value, and cannot be an end")
    quality = Quality(layout, takes_estimates=False)
    if point:
        find_series(layout, point, [layout.places[name]])
    # 50,012 is the same frequency in hertz with a decimal comma as in millihertz.
    cells = Cells(layout, usual_mark=None if point else "comma", prepare=quality.marked)
    if point:
        cells.need_point()
    file.refuse_if_lacking()
    parts = cells.read(point)
    if file.input is FREQUENCY:
        parts = (_in_hertz(file, rows) for rows in parts)
        if (hold_seconds := options.hold_seconds or 0) > HOLD_SECONDS:
            file.summary.warn(f"each value is held for up to {hold_seconds:,} s, unmeasured")
            # A row of bad quality stays for now, to end the hold before it.
            parts = (_with_values(file, rows, name, or_bad=True) for rows in parts)
            parts = _held(whole(file, parts), hold_seconds * MICROSECONDS)
    yield from (_with_values(file, rows, name) for rows in parts)


def _with_values(
    file: InputFile, rows: pl.DataFrame, name: str, *, or_bad: bool = False
) -> pl.DataFrame:
    is_kept = pl.col(IS_BAD) if or_bad and IS_BAD in rows.columns else pl.lit(False)
    kept = rows.filter(pl.col(name).is_not_null() | ~GOOD | is_kept)
    file.summary.count("rows with no value", len(rows) - len(kept))
    return kept


def _in_hertz(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    value = pl.col("frequency_hz")
    is_millihertz = value.is_between(LOWEST_HZ * 1000, HIGHEST_HZ * 1000)
    if rows.select(is_millihertz.any()).item():
        file.summary.note("values near 50,000 as mHz")
    rows = rows.with_columns(pl.when(is_millihertz).then((value / 1000).round(9)).otherwise(value))
    dead = rows.filter(GOOD, ~value.is_between(LOWEST_HZ, HIGHEST_HZ))
    file.summary.count(f"values outside {LOWEST_HZ} to {HIGHEST_HZ} Hz, as missing", len(dead))
    return rows


def _held(rows: pl.DataFrame, hold_us: int) -> Iterator[pl.DataFrame]:
    """Repeat each value for as long as it may hold. The last one ends the file."""
    yield rows.filter(~GOOD)
    start = pl.col("start")
    gap_us = (
        pl.when(pl.col("frequency_hz").is_not_null()).then(start.shift(-1) - start).fill_null(1)
    )
    until = start + gap_us.clip(1, hold_us - _HOLD_US + 1)
    rows = rows.filter(GOOD).sort(start, maintain_order=True)
    yield rows.with_columns(start=pl.int_ranges(start, until, _HOLD_US)).explode("start")


FORMAT = Format("", [FREQUENCY, SETPOINTS], Table, lambda _: True, _read, last_resort=True)
