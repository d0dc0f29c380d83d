"""CSV with the contract's column names, cut into cells. Every row keeps its line number."""

import csv
from collections import Counter
from dataclasses import dataclass

import msgspec
import polars as pl

from flexmon.errors import CannotRun
from flexmon.formats.lines import Lines
from flexmon.records.batch import Source
from flexmon.records.faults import shown
from flexmon.records.inputs import INPUTS
from flexmon.records.outputs import Rejected

LINE, FAULT = "#line", "#fault"
NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?$"

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20
_CELL_WITHIN_LINES = 50
_BETWEEN_CELLS = "\x1f"


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    width: int
    places: dict[str, int]
    """The column of each of the contract's fields that the file has."""
    ignored: list[str]


def find_header(source: Source, chunk: Lines) -> Header | None:
    fields = msgspec.structs.fields(INPUTS[source.topic])
    for number, line in enumerate(chunk.lines[:_HEADER_WITHIN_LINES], chunk.first_number):
        for delimiter in _DELIMITERS:
            cells = _cells(line.decode(errors="replace"), delimiter) or []
            names = [cell.strip().lower() for cell in cells]
            if "metering_point" not in names or len(names) < 2:
                continue
            if missing := [f.name for f in fields if f.required and f.name not in names]:
                raise CannotRun(
                    f"{source.file}:{number}: no column named {', '.join(missing)}, "
                    f"which {source.topic} must have"
                )
            places = {
                field.name: names.index(field.name) for field in fields if field.name in names
            }
            if twice := [name for name in places if Counter(names)[name] > 1]:
                raise CannotRun(f"{source.file}:{number}: two columns are named {twice[0]}")
            ignored = [name for name in names if name and name not in places]
            return Header(number, delimiter, len(names), places, ignored)
    return None


def read_cells(header: Header, chunk: Lines) -> pl.DataFrame:
    """A text column for each field, null where empty, beside `LINE` and the row's `FAULT`."""
    text, delimiter = b"\n".join(chunk.lines).decode(errors="replace"), header.delimiter
    if '"' in text:
        text, delimiter = "\n".join(_unquoted(text.split("\n"), header)), _BETWEEN_CELLS
    line, cells = pl.col("text"), pl.col("cells")
    rows = (
        pl.DataFrame({"text": pl.Series([text]).str.split("\n")[0]})
        .with_row_index(LINE, chunk.first_number)
        .filter(pl.col(LINE) > header.line, line.str.strip_chars(f" \t{delimiter}") != "")
        .with_columns(cells=line.str.split(delimiter))
    )
    surplus = cells.list.slice(header.width).list.join("").str.strip_chars() != ""
    rows = rows.select(
        pl.col(LINE).cast(pl.Int64),
        pl.when(line == '"')
        .then(pl.lit("row: a quotation mark is not closed, or is out of place"))
        .when((cells.list.len() < header.width) | surplus)
        .then(
            pl.format(f"row: the header has {header.width} cells, and this {{}}", cells.list.len())
        )
        .alias(FAULT),
        **{
            name: cells.list.get(place, null_on_oob=True).str.strip_chars().replace("", None)
            for name, place in header.places.items()
        },
    )
    if "\ufffd" in text:
        for name in header.places:
            garbled = pl.col(name).str.contains("\ufffd", literal=True)
            rows = with_fault(rows, garbled, pl.lit(f"{name}: not UTF-8; save the file as UTF-8"))
    return rows


def with_fault(rows: pl.DataFrame, condition: pl.Expr, reason: pl.Expr) -> pl.DataFrame:
    """A row keeps its first fault."""
    return rows.with_columns(pl.coalesce(FAULT, pl.when(condition).then(reason)))


def faulty(source: Source, rows: pl.DataFrame, chunk: Lines) -> list[Rejected]:
    bad = rows.select(LINE, FAULT).drop_nulls()
    return [source.reject(line, chunk[line], reason) for line, reason in bad.iter_rows()]


def not_a_number(text: str) -> str:
    hint = "; use a decimal point and no thousands separator" if "," in text else ""
    return f"{shown(text)} is not a number{hint}"


def _cells(line: str, delimiter: str) -> list[str] | None:
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True), [])
    except csv.Error:
        return None


def _unquoted(lines: list[str], header: Header) -> list[str]:
    """Line for line, with `_BETWEEN_CELLS` between the cells; a lone quote marks a broken one."""
    for i, line in enumerate(lines):
        cells = _cells(line, header.delimiter) if '"' in line else line.split(header.delimiter)
        if cells is None:
            cells = _continued(lines, i, header) or ['"']
        lines[i] = _BETWEEN_CELLS.join(cells).replace("\n", " ")
    return lines


def _continued(lines: list[str], first: int, header: Header) -> list[str] | None:
    """Only an ignored column may run over lines. Elsewhere a stray quote would swallow rows."""
    for last in range(first + 1, min(first + _CELL_WITHIN_LINES, len(lines))):
        cells = _cells("\n".join(lines[first : last + 1]), header.delimiter)
        if cells is not None:
            if len(cells) != header.width or any("\n" in cells[i] for i in header.places.values()):
                return None
            lines[first + 1 : last + 1] = [""] * (last - first)
            return cells
    return None
