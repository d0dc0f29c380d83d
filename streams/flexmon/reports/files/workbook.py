"""Tables as a formatted workbook. No text becomes a formula or a number."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from flexmon.errors import CannotRun
from flexmon.rules.deadline import MARKET_ZONE

_SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
_WIDEST, _SAMPLED_ROWS = 60, 500
_NUMBER_FORMATS = {"_kwh": "#,##0.000", "_pct": "0.00", "_eur": "#,##0.00", "_eur_mwh": "#,##0.00"}
_HEADING = {"bold": True, "bg_color": "#1F3864", "font_color": "white"}
_FILLS = {
    "#D9EFD9": ("reliable", "consistent"),
    "#FFF2CC": ("partial", "incomplete", "pending"),
    "#F8D7D4": ("unreliable", "inconsistent", "unverifiable"),
}


def write_workbook(sheets: Mapping[str, pl.LazyFrame], path: Path) -> None:
    """Write a sheet for each table. One that is too long for a sheet goes on in the next."""
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True}) as book:
            for name, table in sheets.items():
                table = _with_wall_clocks(table)
                first_rows = table.head(_SAMPLED_ROWS).collect()
                rows = chain.from_iterable(part.iter_rows() for part in table.collect_batches())
                for number, some in enumerate(_sheetfuls(rows), 1):
                    title = name if number == 1 else f"{name} {number}"
                    _write_sheet(book, book.add_worksheet(title), first_rows, some)
    except FileCreateError as error:
        raise CannotRun(f"{path}: {error.args[0].strerror}") from None


def _with_wall_clocks(table: pl.LazyFrame) -> pl.LazyFrame:
    """Turn times into wall-clock times. A spreadsheet has no zones, so each heading names one."""
    columns = []
    for name, kind in table.collect_schema().items():
        if not isinstance(kind, pl.Datetime):
            columns.append(pl.col(name))
            continue
        columns.append(pl.col(name).dt.replace_time_zone(None).alias(f"{name} (UTC)"))
        if name == "period_start":
            local = pl.col(name).dt.convert_time_zone(MARKET_ZONE.key).dt.replace_time_zone(None)
            columns.append(local.alias("Estonian time"))
    return table.select(columns).with_columns(pl.selectors.decimal().cast(pl.Float64))


def _sheetfuls(rows: Iterator[tuple[Any, ...]]) -> Iterator[Iterator[tuple[Any, ...]]]:
    yield islice(rows, _SHEET_ROWS)
    for first in rows:
        yield chain([first], islice(rows, _SHEET_ROWS - 1))


def _write_sheet(
    book: Any, sheet: Any, first_rows: pl.DataFrame, rows: Iterator[tuple[Any, ...]]
) -> None:
    writers = []
    for place, column in enumerate(first_rows):
        style, write = _column_style(sheet, column)
        # The indent keeps numbers off their neighbours, and headings from under the filter's arrow.
        aligned = (
            {"align": "right", "indent": 2} if column.dtype.is_numeric() else {"align": "left"}
        )
        widest = column.cast(pl.String).str.len_chars().max() if column.count() else 0
        width = 17 if column.dtype.is_temporal() else min(int(str(widest)) + 5, _WIDEST)
        sheet.set_column(place, place, max(width, len(column.name) + 5))
        sheet.write_string(0, place, column.name, book.add_format(_HEADING | aligned))
        writers.append((write, book.add_format(style | aligned)))
    last = 0
    for last, row in enumerate(rows, 1):
        for place, (value, (write, cell_format)) in enumerate(zip(row, writers, strict=True)):
            if value is not None:
                write(last, place, value, cell_format)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, last, len(writers) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for place, name in enumerate(first_rows.columns):
        for colour, words in _FILLS.items() if last and name.endswith(("check", "verdict")) else ():
            for word in words:
                rule = {"type": "cell", "criteria": "==", "value": f'"{word}"'}
                fill = book.add_format({"bg_color": colour})
                sheet.conditional_format(1, place, last, place, rule | {"format": fill})


def _column_style(sheet: Any, column: pl.Series) -> tuple[dict[str, str], Any]:
    def write_text(row: int, place: int, text: str, cell_format: Any) -> None:
        text = text[:_CELL_CHARACTERS]
        # XlsxWriter would take such a text for XML of its own.
        if text.startswith("<r>") and text.endswith("</r>"):
            sheet.write_rich_string(row, place, text[0], text[1], text[2:], cell_format)
        else:
            sheet.write_string(row, place, text, cell_format)

    if column.dtype.is_temporal():
        return {"num_format": "yyyy-mm-dd hh:mm"}, sheet.write_datetime
    if column.dtype == pl.Boolean:
        return {"num_format": '"TRUE";"TRUE";"FALSE"'}, sheet.write_boolean
    if column.dtype.is_numeric():
        shown = (text for end, text in _NUMBER_FORMATS.items() if column.name.endswith(end))
        return {"num_format": next(shown, "General")}, sheet.write_number
    return {"num_format": "@"}, write_text
