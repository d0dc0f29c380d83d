"""InfluxDB's line protocol as a table, with a column for each tag and field."""

import re
from collections.abc import Iterator
from itertools import islice

import polars as pl

from flexmon.formats import limits
from flexmon.formats.containers.table import Places, Row, Table
from flexmon.formats.containers.text import Lines, Text
from flexmon.formats.drafts import FAULT, LINE, ORIGINAL
from flexmon.formats.input_file import InputFile

_NAME = r"(?:[^\\,= ]|\\.)++"
_FIELD = rf'({_NAME})=("(?:[^\\"]|\\.)*+"|[^\\," ]++)'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\, ]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) "
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: (?P<time>\d+))?"
)
_TAG, _PAIR = re.compile(f"({_NAME})=({_NAME})"), re.compile(_FIELD)
_ESCAPED, _INTEGER = re.compile(r'\\([,= "\\])'), re.compile(r"^(-?\d+)[iu]$")
_BROKEN = "row: not a line such as power,site=A value=40 1768471200"
_PREAMBLE = ("#", "CREATE DATABASE ")


def is_line_protocol(first_lines: list[bytes]) -> bool:
    lines = (line.decode(errors="replace") for line in first_lines)
    fits = [bool(_LINE.fullmatch(line)) for line in lines if not line.startswith(_PREAMBLE)]
    return 2 * sum(fits) > len(fits)


class LineProtocol(Table):
    """Lines of `measurement,tag=text field=value time`, as the rows of a table."""

    kind = "line protocol"

    def __init__(self, file: InputFile, text: Text) -> None:
        self._text = text
        names = dict.fromkeys(["time", "measurement"])
        for chunk in text.chunks():
            for _, _, cells in self._parsed(chunk):
                names.update(dict.fromkeys(cells))
            if len(names) > limits.COLUMNS:
                raise file.refusal(f"over the limit of {limits.COLUMNS:,} tags and fields")
        self.head = [Row(0, list(names))]

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        def column(at: int, found: list[dict[str, str]]) -> pl.Expr:
            return pl.lit(
                pl.Series([cells.get(header.cells[at]) for cells in found], dtype=pl.String)
            )

        schema = pl.Schema({LINE: pl.Int64, ORIGINAL: pl.String, FAULT: pl.String})
        for chunk in self._text.chunks():
            parsed = list(self._parsed(chunk))
            found = [cells for _, _, cells in parsed]
            origins = [(n, line, None if cells else _BROKEN) for n, line, cells in parsed]
            yield pl.DataFrame(origins, schema, orient="row").with_columns(
                (
                    column(at, found)
                    if isinstance(at, int)
                    else pl.concat_list(column(each, found) for each in at)
                ).alias(field)
                for field, at in places.items()
            )

    def below(self, header: Row) -> list[Row]:
        first = islice(self._parsed(next(self._text.chunks())), limits.HEAD_ROWS)
        return [Row(n, [cells.get(name, "") for name in header.cells]) for n, _, cells in first]

    def _parsed(self, chunk: Lines) -> Iterator[tuple[int, str, dict[str, str]]]:
        lines = map(str.strip, self._text.decode(chunk.data).split("\n"))
        for number, line in enumerate(lines, chunk.first_number):
            if line and not line.startswith(_PREAMBLE):
                yield number, line, _cells(line)


def _cells(line: str) -> dict[str, str]:
    """A line's cells by their names; none if it is broken."""
    if not (found := _LINE.fullmatch(line)):
        return {}
    fields = ((name, _INTEGER.sub(r"\1", text)) for name, text in _PAIR.findall(found["fields"]))
    pairs = [*_TAG.findall(found["tags"]), *((n, text.strip('"')) for n, text in fields)]
    pairs += [("measurement", found["measurement"]), ("time", found["time"] or "")]
    if "\\" in line:
        return {_ESCAPED.sub(r"\1", name): _ESCAPED.sub(r"\1", text) for name, text in pairs}
    return dict(pairs)
