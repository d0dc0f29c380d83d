"""Power in a table: a row for each value, or a column for each point."""

from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import GOOD, SERIES, with_fault
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._wide_telemetry import (
    WIDE_FIELDS,
    has_a_column_per_point,
    power_sign,
    read_wide,
)
from flexmon.formats.read_summary import lasting
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, find_vaguely
from flexmon.formats.tables.headings import heading, squashed
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.parts import find_parts, one_part_a_row
from flexmon.formats.tables.quality import Quality
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.vocabulary import FIELDS, WORDS, fields
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.times import MICROSECONDS
from flexmon.rules.periods import SLOT_SECONDS

_FLOWS = ("import_kw", "export_kw")
_POWERS = ("power_kw", *_FLOWS)
_FIELDS = fields("metering_point", "start", *_POWERS, "unit", "quality")


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, WIDE_FIELDS if file.options.column_per_point else _FIELDS)
    if layout.has("start") and (file.options.column_per_point or has_a_column_per_point(layout)):
        parts = read_wide(layout)
    else:
        _find_powers(layout)
        parts = _read_long(layout)
    return _moved_to_starts(file, parts) if layout.labels_end else parts


def _find_powers(layout: Layout) -> None:
    if not layout.file.options.column_per_point:
        if not layout.has(*_POWERS):
            find_vaguely(layout, "power_kw")
        uses_flows = layout.chosen.keys() & set(_FLOWS) or not layout.has("power_kw")
        if layout.has(*_FLOWS) and uses_flows:
            find_parts(layout, _FLOWS)
        else:
            names = ["power_kw"] if layout.has("power_kw") else _POWERS
            find_parts(layout, names, any_of_its_unit="power_kw")
    needed = {"start": layout.has("start"), "power_kw": layout.has(*_POWERS)}
    if missing := [name for name, has in needed.items() if not has]:
        hint = "; or pass --column-per-point" if needed["start"] else ""
        raise layout.missing(*missing, hint=hint)
    is_chosen = layout.chosen.keys() & set(_FLOWS)
    layout.drop(*(_FLOWS if layout.has("power_kw") and not is_chosen else ["power_kw"]))


def _read_long(layout: Layout) -> Iterator[pl.DataFrame]:
    file, quality = layout.file, Quality(layout, takes_estimates=False)
    values = [name for name in _POWERS if layout.has(name)]
    columns = [layout.places[name] for name in (*values, *layout.parts)]
    power = _power(layout)
    find_series(layout, ["metering_point"], columns, can_add=True)
    cells = Cells(layout, prepare=quality.marked)
    cells.need_point()
    file.refuse_if_lacking()
    for rows in cells.read(["metering_point"]):
        rows = one_part_a_row(layout, rows, values, blank=0) if layout.parts else rows
        for name in values if len(values) > 1 else ():
            rows = with_fault(
                rows, pl.col(name) < 0, f"{name}: negative, though it has one direction"
            )
        yield rows.with_columns(power_kw=power)


def _power(layout: Layout) -> pl.Expr:
    """The power from the grid. A column of directions, if there is one, gives its sign."""
    file = layout.file
    if not layout.has("power_kw"):
        if file.options.positive == "export":
            file.overrules("--positive export", "its headings name the directions")
        taken, given = (pl.col(name) if layout.has(name) else pl.lit(0.0) for name in _FLOWS)
        return (taken - given).round(9)
    for place, text in enumerate(layout.header.cells[:100]):
        is_named = heading(text).name in ("direction", *FIELDS["direction"].names)
        if is_named and {*map(squashed, layout.sample(place))} & WORDS["side"].keys():
            layout.fields, layout.places["side"] = {**layout.fields, **fields("side")}, place
            file.summary.note(f"its sign from column {layout.named(place)}")
            sign = pl.col("side").replace_strict({"consumption": 1, "production": -1}, default=None)
            return pl.coalesce(pl.col("power_kw").abs() * sign, "power_kw")
    if (side := layout.titles.mentioned_side) == "production" and file.options.positive == "import":
        file.summary.warn(f"a title says {side}; if so, pass --positive export")
    return pl.col("power_kw") * power_sign(file)


def _moved_to_starts(file: InputFile, parts: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Move each time back by the usual step of its series' first rows."""
    start, step_us = pl.col("start"), None
    for rows in parts:
        if step_us is None and len(good := rows.filter(GOOD)):
            series = [name for name in ("metering_point", SERIES) if name in rows.columns]
            steps = good.select(start.sort().diff().over(series)).filter(start > 0)
            step_us = int(
                steps.select(start.quantile(0.5, "lower")).item() or SLOT_SECONDS * MICROSECONDS
            )
            file.summary.note_times(f"each moved back by {lasting(step_us)}")
        yield rows.with_columns(start - (step_us or 0))


FORMAT = Format("", [TELEMETRY], Table, lambda _: True, _read, last_resort=True)
