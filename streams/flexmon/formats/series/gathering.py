"""Gathering stretches. They stay in memory while the series are few, and else go to disk."""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.formats.series.stretches import KEY, joined

_AT_ONCE = 100_000


class Stretches:
    """Those of the part that is being read."""

    def __init__(self) -> None:
        self.interleave = False
        """Whether two stretches of one series have been seen to share some time."""
        self._held, self._unjoined = list[pl.DataFrame](), 0
        self._on_disk: DiskTable | None = None

    def add(self, found: pl.DataFrame) -> None:
        self._held.append(found)
        self._unjoined += len(found)
        if self._unjoined > _AT_ONCE:
            self._held, self._unjoined = [self._joined(pl.concat(self._held))], 0
            if len(self._held[0]) > _AT_ONCE:
                self._on_disk = self._on_disk or DiskTable()
                self._on_disk.add(self._held.pop())

    def each(self) -> Iterator[pl.DataFrame]:
        """One stretch for each series, in parts. Ask once."""
        if self._on_disk is None:
            yield self._joined(pl.concat(self._held))
            return
        for rows in self._held:
            self._on_disk.add(rows)
        yield from map(self._joined, self._on_disk.sorted("name").groups("name"))

    def _joined(self, parts: pl.DataFrame) -> pl.DataFrame:
        in_order = parts.select("first", "last", series=parts.select(KEY).hash_rows())
        goes_on = pl.col("series") == pl.col("series").shift()
        begins_early = goes_on & (pl.col("first") <= pl.col("last").shift())
        self.interleave |= in_order.sort("series", "first").select(begins_early.any()).item()
        return joined(parts, *KEY)


class Finished:
    """Those of the parts that have been read, each with a `part` and a `file`."""

    def __init__(self) -> None:
        self._held: list[pl.DataFrame] = []
        self._on_disk: DiskTable | None = None

    def add(self, own: DiskTable) -> None:
        for rows in own.parts():
            self._held = [pl.concat([*self._held, rows], rechunk=True)]
            if len(self._held[0]) > _AT_ONCE:
                self._on_disk = self._on_disk or DiskTable()
                self._on_disk.add(self._held.pop())

    def overlapping(self, own: pl.DataFrame) -> pl.DataFrame:
        """For each name: the first part that shares some time with `own`, and that time."""
        since, until = pl.max_horizontal("first", "first_0"), pl.min_horizontal("last", "last_0")
        found: list[pl.DataFrame] = []
        for earlier in self._parts():
            near = earlier.filter(pl.col("last") >= own["first"].min())
            both = own.join(near, KEY, suffix="_0").filter(since <= until)
            found.append(both.select("part_0", "name", since=since, until=until))
            in_order = pl.concat(found).sort("part_0", "name")
            found = [in_order.unique("name", keep="first", maintain_order=True)]
        return found[0]

    def by_file(self) -> Iterator[pl.DataFrame]:
        """One stretch for each file and series. No frame has rows of two files."""
        if self._held or self._on_disk:
            for rows in DiskTable(self._parts()).sorted("file", "name").groups("file", "name"):
                yield from joined(rows, "file", *KEY).partition_by("file")

    def _parts(self) -> Iterator[pl.DataFrame]:
        return chain(self._on_disk.parts() if self._on_disk else (), self._held)
