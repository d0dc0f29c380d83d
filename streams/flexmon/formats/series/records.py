"""Turning drafts into the JSON that they stand for, which is checked just as on a topic."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO

import msgspec
import numpy as np
import polars as pl

from flexmon.columns import Ints
from flexmon.formats.drafts import FAULT, GOOD, LINE, rejections
from flexmon.formats.file_batch import FileBatch, Found
from flexmon.formats.format import Verbatim
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.tally import Tally
from flexmon.formats.tables.vocabulary import FIELDS
from flexmon.formats.tables.words import with_truth
from flexmon.records.batch import Batch
from flexmon.records.decode import decode
from flexmon.records.decoded import Decoded
from flexmon.records.inputs import FILE_INPUTS
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.rulebook import Rulebooks

_ROWS_AT_ONCE = 50_000


class Records:
    """The decoder of one topic's drafts, file after file. Some subclasses hold rows back."""

    def __init__(self, now_ms: int, rulebooks: Rulebooks) -> None:
        self._now_ms, self._rulebooks, self.tally = now_ms, rulebooks, Tally(rulebooks)

    def add(self, file: InputFile, drafts: pl.DataFrame) -> Iterator[Found]:
        for rows in drafts.iter_slices(_ROWS_AT_ONCE):
            yield from self._decode(file, rows)

    def add_verbatim(self, file: InputFile, read: Verbatim) -> Iterator[Found]:
        file.summary.rows += len(read.values)
        decoded, rejected = self._decode_json(file, read.values, read.lines)
        self.tally.add_records(file, decoded)
        yield file, rejected
        yield file, FileBatch(decoded, lambda: decoded.batch.values)

    def end_file(self) -> Iterator[Found]:
        return iter(())

    def flush(self) -> Iterator[Found]:
        return iter(())

    def _decode_json(
        self, file: InputFile, values: Sequence[bytes], lines: Ints
    ) -> tuple[Decoded, list[Rejected]]:
        edition = self._rulebooks.edition
        return decode(Batch.from_file(file.source, values, lines, self._now_ms, edition))

    def _decode(self, file: InputFile, rows: pl.DataFrame) -> Iterator[Found]:
        if rows.schema.get("estimated") == pl.String:
            rows = with_truth(rows, "estimated")
        good = np.flatnonzero(rows.select(GOOD).to_series())
        values = _with_nulls(file.topic, rows.filter(GOOD))
        decoded, rejected = self._decode_json(file, values, good)
        if rejected:
            reasons = [_absent_is_missing(record.reason) for record in rejected]
            rows = rows.with_columns(
                rows[FAULT].clone().scatter([r.line or 0 for r in rejected], reasons)
            )
        yield file, rejections(file.source, rows)
        lines = rows[LINE].fill_null(0).to_numpy()[decoded.batch.positions]
        decoded = replace(decoded, batch=replace(decoded.batch, positions=lines))
        self.tally.add_records(file, decoded)
        yield file, FileBatch(decoded, partial(_without_nulls, file.topic, decoded.batch.values))


def as_json(topic: str, rows: pl.DataFrame) -> list[bytes]:
    """Encode drafts that are known to be good as JSON records."""
    return _without_nulls(topic, _with_nulls(topic, rows))


def _with_nulls(topic: str, rows: pl.DataFrame) -> list[bytes]:
    fields = [name for name in FILE_INPUTS[topic].record.__struct_fields__ if name in rows.columns]
    rows.select(map(_as_written, fields)).write_ndjson(lines := BytesIO())
    return lines.getvalue().split(b"\n")[:-1]


def _as_written(name: str) -> pl.Expr:
    if FIELDS[name].kind == "number":  # These are whole numbers. Any other must not pass for one.
        return (
            pl.when(pl.col(name) % 1 == 0)
            .then(pl.col(name))
            .otherwise(0)
            .cast(pl.Int64, strict=False)
        )
    if name == "markets":  # A cell lists them, with spaces or punctuation between.
        return pl.col(name).str.to_lowercase().str.extract_all(r"[\w-]+")
    if not FIELDS[name].is_time:
        return pl.col(name)
    return pl.col(name).cast(pl.Datetime("us")).dt.strftime("%Y-%m-%dT%H:%M:%S%.fZ")


def _absent_is_missing(reason: str) -> str:
    return f"{reason.partition(':')[0]}: missing" if ", got null" in reason else reason


def _without_nulls(topic: str, values: Sequence[bytes]) -> list[bytes]:
    read = msgspec.json.Decoder(FILE_INPUTS[topic].record).decode
    return [msgspec.json.encode(read(value)) for value in values]
