"""A table that waits on disk, since a month may have more declarations than fit in memory."""

import os
import weakref
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryFile

import polars as pl


class Spool:
    """The parts of a table, in their order. The file has no name, so a killed run leaves none."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[range] = []
        self.schema = pl.Schema()

    def add(self, rows: pl.DataFrame) -> None:
        start, self.schema = self._file.tell(), rows.schema
        self._file.write(rows.write_ipc(None, compression="lz4").getbuffer())
        self._file.flush()
        self._places.append(range(start, self._file.tell()))

    def parts(self, *names: str) -> Iterator[pl.DataFrame]:
        """With these columns, or else with all."""
        return (self._read(place, *names) for place in self._places)

    def scan(self) -> pl.LazyFrame:
        return pl.concat(pl.defer(partial(self._read, p), schema=self.schema) for p in self._places)

    def _read(self, place: range, *names: str) -> pl.DataFrame:
        # polars may ask from several threads, so there is no shared position.
        block = os.pread(self._file.fileno(), len(place), place.start)
        return pl.read_ipc(block, columns=list(names) or None)
