"""The declarations under no agreement, which wait on disk until they are listed."""

import weakref
from collections.abc import Iterator
from tempfile import TemporaryFile

import polars as pl


class Unagreed:
    """They bear on no money, and any writer can make any number of them."""

    def __init__(self) -> None:
        self.count = self.declared_wh = 0
        self._file = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._parts: list[tuple[int, int, int]] = []

    def add(self, rows: pl.DataFrame, agreed_so_far: int) -> None:
        """`agreed_so_far` counts the other declarations, up to the last period and point here."""
        self.count += len(rows)
        self.declared_wh += int(rows["declared_wh"].abs().sum())
        block = rows.write_ipc(None, compression="lz4", compat_level=pl.CompatLevel.oldest())
        self._parts.append((agreed_so_far, self._file.tell(), self._file.write(block.getbuffer())))

    def among(self, agreed: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """All the declarations, in parts that follow each other by period and point."""
        done = 0
        for agreed_so_far, start, size in self._parts:
            self._file.seek(start)
            rows = pl.read_ipc(self._file.read(size))
            yield pl.concat([agreed[done:agreed_so_far], rows], how="diagonal")
            done = agreed_so_far
        yield agreed[done:]
