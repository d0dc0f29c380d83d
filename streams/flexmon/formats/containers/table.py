"""Rows of text cells, from CSV, a sheet, Parquet or a frame."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

CELLS = "#cells"
Places = Mapping[str, int | list[int]]
"""The column of each field, from 0. A list of columns gives a list of cells."""


class Row(NamedTuple):
    """One row's cells, and its line in the file."""

    line: int
    cells: list[str]


class Table:
    """The interface of a table of text cells, whatever kind of file holds it."""

    kind: str
    head: list[Row]
    """The first rows that are not empty."""
    sheet: str | None = None
    delimiter: str | None = None
    """None where numbers are stored as numbers."""

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        """Yield drafts of the non-empty rows below the header, in at least one part.

        It can be called again, even while an earlier call is being read.
        """
        raise NotImplementedError

    def below(self, header: Row) -> list[Row]:
        """The first few rows of data."""
        return [row for row in self.head if row.line > header.line]


def picked(places: Places) -> dict[str, pl.Expr]:
    """The fields, out of a `CELLS` column."""
    cells = pl.col(CELLS).list
    return {
        field: cells.get(place, null_on_oob=True)
        if isinstance(place, int)
        else cells.gather(place, null_on_oob=True)
        for field, place in places.items()
    }
