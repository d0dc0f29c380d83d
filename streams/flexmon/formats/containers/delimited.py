"""CSV, cut into cells. Every row keeps its line number."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator

import polars as pl

from flexmon.formats import limits
from flexmon.formats.containers.table import CELLS, Places, Row, Table, picked
from flexmon.formats.containers.text import Lines, Text
from flexmon.formats.drafts import FAULT, LINE, ORIGINAL
from flexmon.formats.input_file import InputFile

# In this order, since a comma may be a decimal mark.
_DELIMITERS = ";\t|,"
_CELL_WITHIN_LINES = 50
_BETWEEN_CELLS = "\x1f"
_BROKEN = '"'
# What a second program leaves on title rows when it takes a file's decimal commas for delimiters.
_STRAY_END = re.compile(r",(N/A)?$")


class Delimited(Table):
    """A CSV file as a table. Its delimiter is worked out from its first lines."""

    kind = "CSV"
    delimiter: str

    def __init__(self, file: InputFile, text: Text, is_heading: Callable[[str], bool]) -> None:
        self._text = text
        beginning = text.beginning.splitlines()[: limits.HEAD_ROWS * 20]
        lines = [(n, line) for n, line in enumerate(beginning, 1) if line.strip(b" \t,;|")]
        decoded = [(n, text.decode(line)) for n, line in lines[: limits.HEAD_ROWS]]
        for number, line in decoded:
            if max(map(line.count, _DELIMITERS)) > limits.COLUMNS:
                raise file.refusal(f"over the limit of {limits.COLUMNS:,} columns", number)

        def plausibility(delimiter: str) -> tuple[int, int]:
            rows = [c for _, line in decoded if len(c := _cells(line, delimiter) or []) > 1]
            headings = max((sum(map(is_heading, cells[:100])) for cells in rows), default=0)
            return min(headings, 2), max(Counter(map(len, rows)).values(), default=0)

        self.delimiter = max(_DELIMITERS, key=plausibility)
        self.head = [Row(number, self._head_cells(line)) for number, line in decoded]

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        for chunk in self.chunks():
            yield self.cut(chunk, header, places)

    def chunks(self, scale: int = 1) -> Iterator[Lines]:
        return self._text.chunks(scale)

    def _head_cells(self, line: str) -> list[str]:
        if self.delimiter != ",":
            line = _STRAY_END.sub("", line)
        return [cell.strip() for cell in _cells(line, self.delimiter) or [line]]

    def cut(self, chunk: Lines, header: Row, places: Places) -> pl.DataFrame:
        text, delimiter, width = (
            self._text.decode(chunk.data)[:-1],
            self.delimiter,
            len(header.cells),
        )
        originals = lines = pl.Series([text]).str.split("\n")[0]
        if '"' in text:
            unquoted = _unquoted(text.split("\n"), delimiter, width, places)
            lines, delimiter = pl.Series(unquoted), _BETWEEN_CELLS
        line, cells = pl.col("text"), pl.col(CELLS).list
        too_long = pl.col(ORIGINAL).str.len_bytes() > limits.TABLE_ROW_BYTES
        rows = (
            pl.DataFrame({"text": lines, ORIGINAL: originals})
            .with_row_index(LINE, chunk.first_number)
            .filter(
                pl.col(LINE) > header.line, line.str.strip_chars(f" \t\xa0\x1a{delimiter}") != ""
            )
            .with_columns(pl.when(~too_long).then(line).str.split(delimiter).alias(CELLS))
        )
        surplus = cells.slice(width).list.join("").str.strip_chars() != ""
        named = max((i + 1 for i, cell in enumerate(header.cells) if cell), default=width)
        return rows.select(
            pl.col(LINE).cast(pl.Int64),
            ORIGINAL,
            pl.when(too_long)
            .then(pl.lit(f"row: over the limit of {limits.TABLE_ROW_BYTES:,} bytes"))
            .when(line == _BROKEN)
            .then(pl.lit("row: a quotation mark is not closed, or is out of place"))
            .when((cells.len() < named) | surplus)
            .then(pl.format(f"row: the header has {width} cells, and this {{}}", cells.len()))
            .alias(FAULT),
            **picked(places),
        )


def _cells(line: str, delimiter: str) -> list[str] | None:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True), [])
    except csv.Error:
        return None


def _unquoted(lines: list[str], delimiter: str, width: int, places: Places) -> list[str]:
    """Remove the quoting line for line, and put `_BETWEEN_CELLS` between the cells."""
    needed = [
        n for place in places.values() for n in ([place] if isinstance(place, int) else place)
    ]
    for i, line in enumerate(lines):
        if len(line) > limits.TABLE_ROW_BYTES:
            continue
        cells = _cells(line, delimiter)
        if cells is None:
            cells = _continued(lines, i, delimiter, width, needed) or [_BROKEN]
        lines[i] = _BETWEEN_CELLS.join(cells).replace("\n", " ")
    return lines


def _continued(
    lines: list[str], first: int, delimiter: str, width: int, needed: list[int]
) -> list[str] | None:
    """The cells of a row that runs over several lines, or None.

    Only an ignored column may do that. Elsewhere a stray quote would swallow rows.
    """
    for last in range(first + 1, min(first + _CELL_WITHIN_LINES, len(lines))):
        cells = _cells("\n".join(lines[first : last + 1]), delimiter)
        if cells is not None:
            if len(cells) != width or any("\n" in cells[i] for i in needed):
                return None
            lines[first + 1 : last + 1] = [""] * (last - first)
            return cells
    return None
