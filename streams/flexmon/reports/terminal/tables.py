"""The beginning of a table, on the terminal."""

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.html.pages import cell, heading
from flexmon.reports.terminal.console import console, printable, say, table

_LISTED = 24


def show_table(rows: pl.DataFrame | DiskTable, name: str, title: str = "") -> None:
    if not len(rows):
        return
    if title:
        say(f"\n{title}", "bold")
    first = rows.head(_LISTED)
    shown = table(*(">" * column.dtype.is_numeric() + heading(column.name) for column in first))
    for row in first.iter_rows(named=True):
        shown.add_row(*(printable(cell(value, column)) for column, value in row.items()))
    console().print(shown)
    if len(rows) > _LISTED:
        say(f"  and {len(rows) - _LISTED:,} more, in {name}.csv", "dim")
