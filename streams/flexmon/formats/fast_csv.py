"""A short cut for large plain CSV: a chunk in which nothing is unusual goes straight to columns.

The input's own `to_rows` checks it. This never rejects or mends anything: at the least doubt the
chunk takes the ordinary way.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexmon.ahead import one_ahead
from flexmon.columns import Flags, Floats, Ints, Texts, texts
from flexmon.formats.containers.delimited import Delimited
from flexmon.formats.containers.text import Lines
from flexmon.formats.distinct_texts import DistinctTexts, Unusual
from flexmon.formats.file_batch import FileBatch
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.records import as_json
from flexmon.formats.tables.cells import SHORTENED_ID, Cells
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.placeholders import SENTINELS
from flexmon.formats.tables.vocabulary import FIELDS
from flexmon.records.batch import Batch
from flexmon.records.contract import Input
from flexmon.records.decoded import Decoded
from flexmon.records.field_types import Text, plain_type
from flexmon.records.fields import RecordFields
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.points import check_point
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.times import parse_time

_ENERGIES = ("consumption_kwh", "production_kwh")
_FIELDS = {
    METER_READINGS: (*_ENERGIES, "estimated"),
    BASELINES: (*_ENERGIES, "submitted_at"),
    ACTIVATIONS: ("market", "side", "energy_kwh", "provider", "id"),
}
_CHUNK_SCALE = 3


def read_with_short_cut(
    layout: Layout, cells: Cells, series: Sequence[str], *, continuous: bool = True
) -> Iterator[pl.DataFrame | FileBatch]:
    table, file = layout.table, layout.file
    known = ("metering_point", "period_start", *_FIELDS.get(file.input, ()))
    is_plain = (
        set(layout.places) <= set(known)
        and layout.has("metering_point")
        and layout.is_plain(*known)
    )
    as_written = not (file.fills or file.options.decimal_mark or file.options.missing)
    if not (
        isinstance(table, Delimited)
        and table.delimiter == ","
        and file.input in _FIELDS
        and is_plain
        and as_written
    ):
        return cells.read(series, continuous=continuous)
    fast = _FastChunks(layout)

    def parts() -> Iterator[pl.DataFrame | FileBatch]:
        chunks = one_ahead(table.chunks(_CHUNK_SCALE))
        for chunk, frame in one_ahead((chunk, fast.parse(chunk)) for chunk in chunks):
            if frame is not None and (batch := fast.file_batch(chunk, frame)):
                yield batch
            else:  # The ordinary way takes many times a chunk's size.
                for lines in chunk.of_usual_size():
                    yield table.cut(lines, layout.header, layout.places)

    return cells.read_parts(parts(), series, continuous=continuous)


class _FastChunks:
    """One file's chunks, parsed by polars."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._file = layout, layout.file
        names = {place: name for name, place in layout.places.items()}
        self._texts = {name: DistinctTexts() for name in layout.places if name[-4:] != "_kwh"}
        self._schema: dict[str, Any] = {}
        for place in range(len(layout.header.cells)):
            name = names.get(place, f"#{place}")
            kind = self._texts[name].kind if name in self._texts else pl.String
            self._schema[name] = pl.Float64 if name.endswith("_kwh") else kind

    def parse(self, chunk: Lines) -> pl.DataFrame | None:
        if chunk.first_number <= self._layout.header.line or b'"' in chunk.data:
            return None
        if any(each.is_full for each in self._texts.values()):
            return None
        try:
            frame = pl.read_csv(chunk.data, has_header=False, schema=self._schema, quote_char=None)
        except pl.exceptions.PolarsError:
            return None
        commas = len(frame) * (frame.width - 1)
        has_short_rows = frame[:, -1].has_nulls() and chunk.data.count(b",") != commas
        return None if has_short_rows or len(frame) != chunk.count else frame

    def file_batch(self, chunk: Lines, frame: pl.DataFrame) -> FileBatch | None:
        file = self._file
        fields = _FrameFields(frame, self._texts, file)
        try:
            points = self._texts["metering_point"].coded(frame["metering_point"], _check_point)
            rows = file.input.to_rows(fields)
        except Unusual:
            return None
        if fields.faults:
            return None
        file.summary.rows += len(rows)
        lines = rows.record + chunk.first_number
        batch = Batch.from_file(file.source, [b""] * len(rows), lines, file.now_ms)
        return FileBatch(Decoded(batch, points, rows), partial(_as_json, file.topic, frame))


class _FrameFields(RecordFields):
    """A chunk's columns, held to the limits that the record's own type states."""

    def __init__(
        self, frame: pl.DataFrame, texts: dict[str, DistinctTexts], file: InputFile
    ) -> None:
        super().__init__((), np.broadcast_to(file.now_ms, len(frame)), {}, in_file=True)
        self._frame, self._texts, self._types = frame, texts, _types(file.input)

    def values(self, name: str) -> list[Any]:
        raise Unusual

    def parsed(self, name: str, parse: Callable[[str], int]) -> Ints:
        if name not in self._frame.columns:
            return self._absent(name, NOT_GIVEN)

        def parse_if_plain(text: str) -> int:
            if FIELDS[name].is_time and "T" not in text:
                raise Unusual
            return parse(text)

        return self._texts[name].converted(self._frame[name], parse_if_plain)

    def numbers(self, name: str) -> Floats:
        if name not in self._frame.columns:
            return self._absent(name, np.nan)
        column, (kind, is_required) = self._frame[name], self._types[name]
        numbers = column.to_numpy()
        given = column.drop_nulls().to_numpy() if column.has_nulls() else numbers
        if is_required and len(given) < len(column):
            raise Unusual
        for extreme in (given.min(), given.max()) if len(given) else ():
            if not kind.ge <= extreme <= kind.le or extreme in SENTINELS:
                raise Unusual
        return numbers

    def texts(self, name: str) -> Texts:
        if name not in self._frame.columns:
            return self._absent(name, np.array("", object))
        check = partial(msgspec.convert, type=Text)
        coded = self._texts[name].coded(self._frame[name], check)
        found: Texts = texts(coded.names)[coded.codes]
        return found

    def flags(self, name: str) -> Flags:
        return self.parsed(name, ["false", "true"].index) > 0

    def _absent(self, name: str, value: Any) -> NDArray[Any]:
        if self._types[name][1]:
            raise Unusual
        return np.broadcast_to(value, len(self._frame))


@cache
def _types(kind: Input) -> dict[str, tuple[Any, bool]]:
    """Each field's type, and whether it is required."""
    return {f.name: (plain_type(f.type), f.required) for f in msgspec.structs.fields(kind.record)}


def _check_point(text: str) -> None:
    if re.match(SHORTENED_ID, check_point(text)):
        raise Unusual


def _as_json(topic: str, frame: pl.DataFrame) -> list[bytes]:
    times = (name for name in ("period_start", "submitted_at") if name in frame.columns)
    frame = frame.with_columns(pl.col(pl.Categorical).cast(pl.String))
    instants = (
        pl.col(n).replace_strict({t: parse_time(t) for t in frame[n].unique()}) for n in times
    )
    truth = [pl.col("estimated") == "true"] if "estimated" in frame.columns else []
    return as_json(topic, frame.with_columns(*instants, *truth))
