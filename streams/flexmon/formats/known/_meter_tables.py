"""Meter data in a table: each row's energy or mean power, or a running total."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import GOOD, SERIES, with_absent, with_fault
from flexmon.formats.fast_csv import read_with_short_cut
from flexmon.formats.format import Read
from flexmon.formats.input_file import InputFile, WrongKind
from flexmon.formats.read_summary import lasting
from flexmon.formats.series.hourly_watch import warning_if_hourly
from flexmon.formats.series.lengths import MINUTE_US, MINUTES
from flexmon.formats.series.meter_rows import by_direction, read_meter_rows
from flexmon.formats.series.readings import as_readings
from flexmon.formats.series.register_or_interval import is_register
from flexmon.formats.series.registers import from_registers
from flexmon.formats.series.sums import ENERGIES, STEP, with_short_steps
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout
from flexmon.formats.tables.layout import END, Layout
from flexmon.formats.tables.meter_columns import FIELDS, POWERS, find_values
from flexmon.formats.tables.parts import one_part_a_row
from flexmon.formats.tables.placeholders import IS_OUTAGE
from flexmon.formats.tables.quality import Quality
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.time_columns import states_its_edge
from flexmon.formats.tables.time_shapes import second_of_day
from flexmon.records.times import HOUR_US, PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES, PERIOD_SECONDS

_PLAIN = ["metering_point", "period_start", *ENERGIES]
_DAY_US = 24 * HOUR_US


def read_meter_table(
    file: InputFile, table: Table, usual_unit: str | None = None, usual_mark: str | None = None
) -> Iterator[Read]:
    layout = find_layout(file, table, FIELDS)
    values = find_values(layout)
    quality = Quality(layout, takes_estimates=True)
    columns = [layout.places[name] for name in (*values, *layout.parts) if layout.has(name)]
    find_series(layout, ["metering_point", "direction"], columns, can_add=True)
    if values == ENERGIES and _is_plain(layout):
        layout.drop(*POWERS)
        return _read_records(layout, quality)
    is_summed = layout.parts or layout.series_keys
    layout.drop(*(n for n in POWERS if layout.has(n) and (is_summed or not layout.heading(n).unit)))
    cells = Cells(layout, usual_unit=usual_unit, usual_mark=usual_mark, prepare=quality.marked)
    return iter([_read_whole(layout, cells, values)])


def _is_plain(layout: Layout) -> bool:
    """Whether each row is a record by the contract, and so for one quarter hour."""
    options = layout.file.options
    seconds = set(_first_seconds_of_day(layout))
    steps = [later - earlier for earlier, later in pairwise(sorted(seconds))]
    has_short_steps = len(steps) > 1 and set(steps) in ({60}, {180}, {300})
    return (
        layout.has("metering_point")
        and layout.is_plain(*_PLAIN)
        and options.meter_values in (None, "interval")
        and not (options.minutes == 60 or layout.has("resolution") or has_short_steps)
        and not (layout.parts or layout.series_keys or layout.has_spans)
        and not (layout.has(END) and options.hourly_readings == "spread")
    )


def _first_seconds_of_day(layout: Layout) -> list[int]:
    found = map(second_of_day, layout.sample(layout.places[layout.time]))
    return [second for second, _ in filter(None, found)]


def _read_records(layout: Layout, quality: Quality) -> Iterator[Read]:
    cells = Cells(layout, prepare=quality.marked)
    layout.file.refuse_if_lacking()
    parts = read_with_short_cut(layout, cells, ["metering_point"])
    parts = (_as_records(rows) if isinstance(rows, pl.DataFrame) else rows for rows in parts)
    if layout.has(END):
        return parts
    return warning_if_hourly(layout.file, parts, "hourly readings cannot support a 15-minute check")


def _as_records(rows: pl.DataFrame) -> pl.DataFrame:
    if MINUTES in rows.columns:
        cause = f"{END}: each row must be for one quarter hour"
        rows = with_fault(rows, pl.col(MINUTES) != PERIOD_MINUTES, cause)
    if IS_OUTAGE not in rows.columns:
        return rows
    is_empty = pl.all_horizontal(pl.col(name).is_null() for name in ENERGIES if name in rows)
    return rows.filter(~(GOOD & is_empty & pl.col(IS_OUTAGE)))


def _read_whole(layout: Layout, cells: Cells, values: list[str]) -> pl.DataFrame:
    file, is_power = layout.file, any(layout.fields[name].kind == "power" for name in values)
    rows = read_meter_rows(layout, cells)
    rows = one_part_a_row(layout, rows, values, blank=None) if layout.parts else rows
    if len(values) == 1:
        rows = by_direction(layout, rows, values[0])
    else:
        rows = rows.rename(dict(zip(values, ENERGIES, strict=True)), strict=False)
    energies = [name for name in ENERGIES if name in rows.columns]
    rows = with_absent(rows, {SERIES: pl.String})
    if not is_power and _is_running_total(layout, rows, values, energies):
        file.summary.note("a running total, read off at the quarter hours")
        powers = {name: _power(layout, name) for name in energies}
        return as_readings(file, from_registers(file, _at_its_instant(layout, rows), powers))
    cells.refuse_if_ends_are_likely()
    _warn_if_ends_are_likely(layout, rows)
    if is_power:
        _refuse_if_samples(file, rows)
        file.summary.note("mean power, times each row's length")
    return as_readings(file, rows, labels_end=layout.labels_end, is_power=is_power)


def _is_running_total(
    layout: Layout, rows: pl.DataFrame, values: list[str], energies: list[str]
) -> bool:
    file, told = layout.file, layout.file.options.meter_values
    if values[0].endswith("register"):
        if told and told != "register":
            file.overrules(f"--meter-values {told}", "its headings name a running total")
        return True
    if told or (layout.has("metering_point") and layout.is_plain(*_PLAIN) and layout.has(END)):
        return told == "register"
    # Meters call their totals import and export. These words are more usual for a period's energy.
    names = [layout.heading(name).name for name in values if layout.has(name)]
    may_be_steady = all(
        name.startswith(("consum", "produc", "tarbi", "toot", "tood")) for name in names
    )
    return is_register(file, rows, energies, may_be_steady=may_be_steady)


def _at_its_instant(layout: Layout, rows: pl.DataFrame) -> pl.DataFrame:
    """A register is read at an instant. For a row with two times, that may be either."""
    if not (layout.has(END) or layout.has_spans) or layout.file.options.labels == "start":
        return rows
    if not layout.file.options.labels:
        raise layout.file.refusal(
            "each row has a start and an end; pass --labels end if the running total is the one "
            "at its end, or else --labels start"
        )
    layout.file.summary.note_times("each total as at its row's end")
    return rows.with_columns(pl.col("period_start") + pl.col(MINUTES).fill_null(0) * MINUTE_US)


def _warn_if_ends_are_likely(layout: Layout, rows: pl.DataFrame) -> None:
    first, last = rows.select(a=pl.min("period_start"), b=pl.max("period_start")).row(0)
    seconds = _first_seconds_of_day(layout)[:1]
    has_whole_days = first is not None and (last - first + PERIOD_US) % _DAY_US == 0
    if has_whole_days and seconds == [PERIOD_SECONDS] and not states_its_edge(layout):
        layout.file.summary.warn(
            "its times run from 00:15 to 00:00, and are taken as starts; "
            "if each is the end of its period, pass --labels end"
        )


def _refuse_if_samples(file: InputFile, rows: pl.DataFrame) -> None:
    """Power at short steps is more likely telemetry, which must not vouch for itself."""
    absent = {MINUTES: pl.Int64, **dict.fromkeys(ENERGIES, pl.Float64)}
    step_us = with_short_steps(with_absent(rows, absent)).select(pl.min(STEP)).item()
    if step_us and file.options.meter_values != "mean-power":
        raise file.refusal(
            f"it has power every {lasting(step_us)}; give a control system's samples to "
            "--telemetry, or pass --meter-values mean-power if these are the meter's means",
            kind=WrongKind,
        )


def _power(layout: Layout, energy: str) -> pl.Expr:
    is_import = energy == ENERGIES[0]
    if layout.has(own := POWERS[0 if is_import else 1]):
        return pl.col(own)
    if layout.has("power_kw"):
        return pl.col("power_kw") * (
            1 if is_import == (layout.file.options.positive == "import") else -1
        )
    return pl.lit(None, pl.Float64)
