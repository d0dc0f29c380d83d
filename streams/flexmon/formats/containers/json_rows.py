"""JSON Lines, or a JSON list of objects, as a table."""

from collections.abc import Iterator
from typing import Any

import msgspec
import polars as pl

from flexmon.formats import limits
from flexmon.formats.containers.json_document import Json
from flexmon.formats.containers.table import Places, Row, Table
from flexmon.formats.containers.text import Text
from flexmon.formats.drafts import FAULT, LINE, ORIGINAL, check_size
from flexmon.formats.input_file import InputFile

_SCHEMA = pl.Schema({LINE: pl.Int64, ORIGINAL: pl.String, FAULT: pl.String})


class JsonRows(Table):
    """JSON objects as the rows of a table. In a list, an object's line is its number."""

    def __init__(self, file: InputFile, content: Json | Text) -> None:
        self.kind = "JSON Lines" if isinstance(content, Text) else "JSON"
        self._objects: list[dict[str, Any]] = []
        origins: list[tuple[int, str, str | None]] = []
        for line, text in _lines(content):
            check_size(file, len(origins))
            try:
                found, fault = msgspec.json.decode(text, type=dict[str, Any]), None
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                found, fault = {}, "record: not a JSON object in UTF-8"
            self._objects.append(found)
            origins.append((line, text.decode(errors="replace"), fault))
        self._origins = pl.DataFrame(origins, _SCHEMA, orient="row")
        names = list(dict.fromkeys(name for found in self._objects for name in found))
        if len(names) > limits.COLUMNS:
            raise file.refusal(f"over the limit of {limits.COLUMNS:,} fields")
        self.head = [Row(0, names)] if names else []

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        names = {field: header.cells[at] for field, at in places.items() if isinstance(at, int)}
        yield self._origins.with_columns(
            pl.Series(field, [_text(found.get(name)) for found in self._objects], pl.String)
            for field, name in names.items()
        )

    def below(self, header: Row) -> list[Row]:
        return [
            Row(line, [_text(found.get(name)) or "" for name in header.cells])
            for line, found in enumerate(self._objects[: limits.HEAD_ROWS], 1)
        ]


def _lines(content: Json | Text) -> Iterator[tuple[int, bytes]]:
    if isinstance(content, Json):
        yield from enumerate((msgspec.json.encode(item) for _, item in content.items()), 1)
        return
    for chunk in content.chunks():
        numbered = enumerate(chunk.split(), chunk.first_number)
        yield from ((number, line) for number, line in numbered if line.strip())


def _text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return msgspec.json.encode(value).decode()
