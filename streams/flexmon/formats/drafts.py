"""Drafts: a frame of a record's fields, beside where each row came from and what is wrong with it.

Times are microseconds since the epoch. Numbers are in the contract's units.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
import polars as pl

from flexmon.formats import limits
from flexmon.formats.input_file import InputFile
from flexmon.records.batch import Source
from flexmon.records.faults import Fault, describe
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rejections import name_subject

T = TypeVar("T")
Schema = Mapping[str, Any]

LINE, WITHIN, ORIGINAL, FAULT = "#line", "#within", "#original", "#fault"
ORIGIN: Schema = {LINE: pl.Int64, WITHIN: pl.String, ORIGINAL: pl.String, FAULT: pl.String}
SERIES = "#series"
"""Which of a point's several series a row is in, where `--combine sum` is to add them up."""
GOOD = pl.col(FAULT).is_null()
_ENTRIES_AT_ONCE = 20_000


def with_fault(rows: pl.DataFrame, condition: pl.Expr, reason: pl.Expr | str) -> pl.DataFrame:
    """Mark the rows that meet a condition as faulty. A row keeps its first fault."""
    reason = pl.lit(reason) if isinstance(reason, str) else reason
    return rows.with_columns(pl.coalesce(FAULT, pl.when(condition).then(reason)))


def with_needed(
    rows: pl.DataFrame, names: Iterable[str], but: Collection[str] = ()
) -> pl.DataFrame:
    for name in (name for name in names if name not in but):
        rows = with_fault(rows, pl.col(name).is_null(), f"{name}: missing")
    return rows


def with_causes(
    rows: pl.DataFrame, condition: pl.Expr, column: str, reason: Callable[[Any], str | None]
) -> pl.DataFrame:
    """Like `with_fault`, with the reason worked out from each distinct value of a column."""
    values = rows.select(
        pl.col(column).filter(condition & GOOD).drop_nulls().unique(maintain_order=True)
    ).to_series()
    causes = {value: cause for value in values if (cause := reason(value))}
    if not causes:
        return rows
    return with_fault(rows, condition, pl.col(column).replace_strict(causes, default=None))


def with_absent(rows: pl.DataFrame, schema: Schema) -> pl.DataFrame:
    absent = {name: kind for name, kind in schema.items() if name not in rows.columns}
    return rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in absent.items())


def rejections(source: Source, rows: pl.DataFrame) -> list[Rejected]:
    found = []
    time = next((n for n in ("start", "valid_from") if n in rows.columns), "period_start")
    subject = {"metering_point": pl.String, "provider": pl.String, time: pl.Int64}
    bad = with_absent(rows.filter(~GOOD), {**ORIGIN, **subject}).select(*ORIGIN, *subject)
    for line, within, original, reason, *named in bad.iter_rows():
        part = ", ".join(filter(None, (source.within, within)))
        place = replace(source, within=part) if within else source
        found.append(place.reject(line, original.encode(), reason))
        name_subject(found[-1], *named)
    return found


def whole(file: InputFile, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    held, count = [], 0
    for part in parts:
        held.append(part)
        check_size(file, count := count + len(part))
    return pl.concat(held, how="diagonal")


def check_size(file: InputFile, rows: int) -> None:
    if rows > limits.HELD_ROWS:
        raise file.refusal(
            f"over the limit of {limits.HELD_ROWS:,} rows for a file that is read whole; split it"
        )


class Entries:
    """A builder of drafts from a document, an entry at a time. A fault costs only its own entry."""

    def __init__(self, schema: Schema) -> None:
        self._schema = {**ORIGIN, **schema}
        self._rows: list[tuple[object, ...]] = []
        self._frames: list[pl.DataFrame] = []
        self._fields = list(schema)
        self._origin: tuple[int | None, str | None, object] = (None, None, None)

    def __len__(self) -> int:
        return len(self._frames) * _ENTRIES_AT_ONCE + len(self._rows)

    @contextmanager
    def entry(self, place: str | int, original: object) -> Iterator[None]:
        """Open an entry at a JSON path or a line. A fault raised inside rejects only that entry."""
        outer = self._origin
        if isinstance(place, int):
            self._origin = (place, None, original)
        else:
            self._origin = (None, place and f"at {place}", original)
        try:
            yield
        except Fault as cause:
            self._add(str(cause), {})
        except msgspec.ValidationError as error:
            self._add(describe(error), {})
        finally:
            self._origin = outer

    def add(self, **fields: object) -> None:
        self._add(None, fields)

    def frame(self) -> pl.DataFrame:
        return pl.concat([*self._frames, self._latest()])

    def _latest(self) -> pl.DataFrame:
        return pl.DataFrame(self._rows, self._schema, orient="row")

    def _add(self, fault: str | None, fields: Mapping[str, object]) -> None:
        line, within, original = self._origin
        text = original if isinstance(original, str) else msgspec.json.encode(original).decode()
        self._rows.append((line, within, text, fault, *map(fields.get, self._fields)))
        if len(self._rows) == _ENTRIES_AT_ONCE:
            self._frames, self._rows = [*self._frames, self._latest()], []


def named(field: str, convert: Callable[[str], T], text: str) -> T:
    try:
        return convert(text)
    except Fault as cause:
        raise Fault(f"{field}: {cause}") from None
