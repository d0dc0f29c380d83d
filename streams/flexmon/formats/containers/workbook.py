"""The sheets of an xlsx workbook, as tables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any
from zipfile import ZipFile

import polars as pl

from flexmon.errors import CannotRun
from flexmon.formats import limits
from flexmon.formats.containers.archive import open_member
from flexmon.formats.containers.table import CELLS, Places, Row, Table, picked
from flexmon.formats.drafts import FAULT, LINE, ORIGINAL
from flexmon.formats.input_file import InputFile
from flexmon.records.faults import shown

_CELLS_AT_ONCE = 200_000
_LAST_ROW = 1_048_576
_BLOCK_BYTES = 2_000_000
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:</c>|<v ?/>|<v></v>)")
_EMPTY_TEXT_FORMULA = re.compile(rb't="str"[^>]*><f[^<]*</f>')


def is_workbook(archive: ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


@contextmanager
def open_sheets(file: InputFile, archive: ZipFile) -> Iterator[list["Sheet"]]:
    import openpyxl  # It takes a third of a second, which other files need not wait for.

    _check_parts(file, archive)
    with file.path.open("rb") as stream:
        with _readable(file):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield [Sheet(file, sheet) for sheet in book.worksheets]


class Sheet(Table):
    """One sheet of a workbook, as a table."""

    kind = "workbook"
    sheet: str

    def __init__(self, workbook: InputFile, sheet: Any) -> None:
        self.file, self._sheet = workbook.part(f"sheet {shown(sheet.title)}"), sheet
        self.sheet, self.is_hidden = sheet.title, sheet.sheet_state != "visible"
        sheet.reset_dimensions()  # Many programs write wrong ones, which would cut rows off.
        self.head = self._take(self._rows(), limits.HEAD_ROWS)

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        rows = (row for row in self._rows() if row.line > header.line)
        width = len(header.cells)
        rows = (Row(line, cells[:width]) for line, cells in rows)
        while True:
            some = self._take(rows, _CELLS_AT_ONCE // width)
            # XML cannot hold a NUL, and polars takes texts far faster than lists.
            columns = {LINE: [line for line, _ in some], CELLS: ["\0".join(c) for _, c in some]}
            frame = pl.DataFrame(columns, {LINE: pl.Int64, CELLS: pl.String})
            yield frame.with_columns(pl.col(CELLS).str.split("\0")).select(
                LINE,
                pl.col(CELLS).list.join(";").alias(ORIGINAL),
                pl.lit(None, pl.String).alias(FAULT),
                **picked(places),
            )
            if len(some) < _CELLS_AT_ONCE // width:
                return

    def _take(self, rows: Iterator[Row], count: int) -> list[Row]:
        with _readable(self.file):
            return list(islice(rows, count))

    def _rows(self) -> Iterator[Row]:
        for line, cells in enumerate(self._sheet.iter_rows(), 1):
            if line > _LAST_ROW:
                raise self.file.refusal(f"over the limit of {_LAST_ROW:,} rows in a sheet")
            if any(texts := list(map(_text, cells))):
                yield Row(line, texts)


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case str():
            return value.strip()
        case bool():
            return str(value)
        case int() | float():
            if abs(value) >= 1e15:  # Its last digits are lost, and an id must show that.
                return f"{value:.14E}"
            if value != int(value):
                return f"{value:.15g}"
            # An id such as 0012 is the number 12, shown with four digits.
            digits = cell.number_format or ""
            return str(int(value)).zfill(0 if digits.strip("0") else len(digits))
        case datetime() if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        case timedelta() if value.days == 0:
            return str(value)
        case date() | time():
            return value.isoformat()
    return str(value)


def _check_parts(file: InputFile, archive: ZipFile) -> None:
    for part in archive.infolist():
        name = part.filename
        is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
        if name.startswith(("xl/media/", "xl/pivotCache/", "xl/calcChain", "xl/embeddings/")):
            continue  # These are never opened.
        most = limits.WORKBOOK_TEXT_BYTES if "sharedStrings" in name else limits.WORKBOOK_PART_BYTES
        if not is_sheet and part.file_size > most:
            raise file.refusal(f"its part {shown(name)} is over the limit of {most:,} bytes")
        with open_member(archive, part) as stream:
            while is_sheet and (block := stream.read(_BLOCK_BYTES)):
                if len(block) == _BLOCK_BYTES and b"row" not in block:
                    raise file.refusal(f"a row over the limit of {_BLOCK_BYTES:,} bytes")
                if b"</f>" in block and _lacks_values(block):
                    raise file.refusal(
                        "its formulas have no stored values; open it in a spreadsheet and save it"
                    )


def _lacks_values(block: bytes) -> bool:
    whole_cells = block[block.find(b"<c ") :]
    return bool(_FORMULA_WITHOUT_VALUE.search(_EMPTY_TEXT_FORMULA.sub(b"", whole_cells)))


@contextmanager
def _readable(file: InputFile) -> Iterator[None]:
    """Turn openpyxl's failures into refusals, and silence its warnings.

    It has no error class of its own, and warns of what only matters to saving.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CannotRun:
        raise
    except Exception as error:
        cause = repr(error.__cause__ or error)[:200]
        if "Forbidden" in cause:  # By defusedxml, which openpyxl uses once it is installed.
            cause = "it declares XML entities, and those are never expanded"
        raise file.refusal(f"cannot be read as a workbook: {cause}") from None
