"""Parquet files and polars frames, as tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import polars as pl

from flexmon.formats import limits
from flexmon.formats.containers.table import Places, Row, Table
from flexmon.formats.drafts import FAULT, LINE, ORIGINAL
from flexmon.formats.input_file import InputFile

_CELLS_AT_ONCE = 500_000


class Columnar(Table):
    """A Parquet file or a polars frame, as a table. A row's line is its number, from 1."""

    def __init__(self, file: InputFile, frame: pl.LazyFrame, kind: str) -> None:
        self._file, self._frame, self.kind = file, frame, kind
        with self._readable():
            self._schema = frame.collect_schema()
            self._count: int = frame.select(pl.len()).collect().item()
        if len(self._schema) > limits.COLUMNS:
            raise file.refusal(f"over the limit of {limits.COLUMNS:,} columns")
        if self._count > limits.PARQUET_ROWS:
            raise file.refusal(f"over the limit of {limits.PARQUET_ROWS:,} rows")
        self._kinds = self._schema.dtypes()
        self.head = [Row(0, [name.strip() for name in self._schema])]

    @classmethod
    def of_parquet(cls, file: InputFile) -> Self:
        frame = pl.scan_parquet(file.path.resolve(), glob=False, hive_partitioning=False)
        return cls(file, frame, "Parquet")

    def rows(self, header: Row, places: Places) -> Iterator[pl.DataFrame]:
        fields = {
            field: self._text(at) if isinstance(at, int) else pl.concat_list(map(self._text, at))
            for field, at in places.items()
        }
        single = [pl.col(field) for field, at in places.items() if isinstance(at, int)]
        width = sum(1 if isinstance(at, int) else len(at) for at in places.values())
        step = max(_CELLS_AT_ONCE // width, 1)
        for first in range(0, max(self._count, 1), step):
            self._file.on_progress(first / max(self._count, 1))
            with self._readable():
                rows = self._frame.slice(first, step).select(**fields).collect()
            rows = rows.with_row_index(LINE, first + 1)
            yield rows.filter(~pl.all_horizontal(pl.exclude(LINE).is_null())).with_columns(
                pl.col(LINE).cast(pl.Int64),
                pl.concat_str([c.fill_null("") for c in single], separator=",").alias(ORIGINAL),
                pl.lit(None, pl.String).alias(FAULT),
            )

    def below(self, header: Row) -> list[Row]:
        texts = (
            (self._text(at) if _is_plain(kind) else pl.lit(None, pl.String)).alias(str(at))
            for at, kind in enumerate(self._kinds)
        )
        with self._readable():
            rows = self._frame.head(limits.HEAD_ROWS).select(texts).collect().fill_null("")
        return [Row(line, list(cells)) for line, cells in enumerate(rows.iter_rows(), 1)]

    def _text(self, place: int) -> pl.Expr:
        name, column, kind = self.head[0].cells[place], pl.nth(place), self._kinds[place]
        if isinstance(kind, pl.Datetime):
            if kind.time_zone:
                return column.dt.convert_time_zone("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S%.6fZ")
            return column.dt.strftime("%Y-%m-%dT%H:%M:%S%.6f")
        if kind.is_nested() or kind in (pl.Duration, pl.Object):
            raise self._file.refusal(f"column {name!r} holds {kind}; give one plain value a row")
        # pandas stores an absent number as NaN.
        return (column.fill_nan(None) if kind.is_float() else column).cast(pl.String)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise self._file.refusal(f"cannot be read as {self.kind}: {cause}") from None


def _is_plain(kind: pl.DataType) -> bool:
    return not kind.is_nested() and kind not in (pl.Duration, pl.Object, pl.Binary)
