"""Tables that wait on disk, since a job may have more rows than fit in memory."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import polars as pl

from flexmon import host
from flexmon.ahead import one_ahead
from flexmon.scratch import Scratch

PART_BYTES = 8_000_000
"""About how much of a table is in memory at a time."""
_PARTS_SORTED_AT_ONCE = 4
_MOST_RANGES = 64
_SAMPLES_PER_RANGE = 16
_POINTER_BYTES = 16
"""Each text has one, which polars leaves out of a frame's size."""

SortKey = str | pl.Expr


class _Piece(NamedTuple):
    place: range
    size: float


def size_of(rows: pl.DataFrame) -> float:
    return rows.estimated_size() + _POINTER_BYTES * rows.height * rows.dtypes.count(pl.String())


class DiskTable:
    """Rows in the order in which they were added. Add at least one frame, if only an empty one."""

    def __init__(self, pieces: Iterable[pl.DataFrame] = (), file: Scratch | None = None) -> None:
        self._file, self._pieces = file or Scratch(), list[_Piece]()
        self._no_rows, self.height = pl.DataFrame(), 0
        self._spans: dict[tuple[str, range, range], tuple[Any, Any]] = {}
        for rows in pieces:
            self.add(rows)

    def __len__(self) -> int:
        return self.height

    def add(self, rows: pl.DataFrame) -> None:
        if not self._no_rows.width:
            self._no_rows = pl.DataFrame(schema=rows.schema)
        if len(rows):
            block = rows.write_ipc_stream(None, compression="lz4").getbuffer()
            self._pieces.append(_Piece(self._file.append(block), size_of(rows)))
            self.height += len(rows)

    def pieces(self, *names: str) -> Iterator[pl.DataFrame]:
        """The rows as they were added, with these columns or else with all. There is always one."""
        if not self._pieces:
            yield self._no_rows.select(names or pl.all())
        for piece in self._pieces:
            yield self._read([piece], *names)

    def parts(self, *names: str) -> Iterator[pl.DataFrame]:
        """Like `pieces`, with the small ones joined. The columns do not affect where it cuts."""
        if not self._pieces:
            return self.pieces(*names)
        parts = (self._read(pieces, *names) for pieces in self._in_parts())
        return one_ahead(parts) if self._size > PART_BYTES else parts

    def rows(self, *names: str) -> Iterator[tuple[Any, ...]]:
        return (row for part in self.parts(*names) for row in part.iter_rows())

    def filter(self, *conditions: pl.Expr) -> "DiskTable":
        return DiskTable(rows.filter(*conditions) for rows in self.parts())

    def matching(self, rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
        """The rows that equal one of `rows` in `by`. It is quickest if sorted by the first."""
        found, wanted = [self._no_rows], rows.select(by)
        for pieces in self._in_parts() if len(rows) else ():
            if (part := (by[0], pieces[0].place, pieces[-1].place)) not in self._spans:
                self._spans[part] = _span(self._read(pieces, by[0]))
            (lowest, highest), (first, last) = self._spans[part], _span(wanted)
            if lowest <= last and first <= highest:
                found.append(self._read(pieces).join(wanted, by, "semi"))
        return pl.concat(found)

    def groups(self, *by: str) -> Iterator[pl.DataFrame]:
        """The parts of a table that is sorted `by` these, cut only where one of them changes."""
        held = next(parts := self.parts())
        is_earlier = pl.any_horizontal(pl.col(name).ne_missing(pl.last(name)) for name in by)
        for rows in parts:
            if cut := held.select(is_earlier.sum()).item():
                yield held[:cut]
            held = pl.concat([held[cut:], rows])
        yield held

    def lazy(self) -> pl.LazyFrame:
        """For polars to stream into a file."""
        reads = (partial(self._read, pieces) for pieces in self._in_parts())
        parts = (pl.defer(read, schema=self._no_rows.schema) for read in reads)
        return pl.concat([self._no_rows.lazy(), *parts])

    def head(self, count: int) -> pl.DataFrame:
        found, parts = self._no_rows, self._in_parts()
        while len(found) < min(count, self.height):
            found = pl.concat([found, self._read(next(parts))])
        return found.head(count)

    def sums(self, by: Sequence[str], *sums: pl.Expr) -> pl.DataFrame:
        """A row for each of a few groups, in the order in which they first occur."""
        found = []
        for rows in self.parts():
            found.append(rows.group_by(by, maintain_order=True).agg(sums))
            found = [pl.concat(found).group_by(by, maintain_order=True).sum()]
        return found[0]

    def many_sums(self, by: Sequence[str], *sums: pl.Expr) -> "DiskTable":
        """A row for each of any number of groups, in order."""
        of_parts = DiskTable(rows.group_by(by).agg(sums) for rows in self.parts())
        whole = of_parts.sorted(*by).groups(*by)
        return DiskTable(rows.group_by(by, maintain_order=True).sum() for rows in whole)

    def split(self, by: str) -> dict[Any, "DiskTable"]:
        """The rows of each value of a column, without that column."""
        return _split(self.parts(), by)

    def sorted(self, *by: SortKey) -> "DiskTable":
        """Rows that are equal in `by` keep their order."""
        if self._fits:
            return DiskTable([self.head(self.height).sort(by, maintain_order=True)])
        host.release_memory()  # Sorting takes polars' memory, which cannot reuse what numpy freed.
        in_order = self._numbered("_number")._in_order([*by, "_number"])
        return DiskTable(rows.drop("_number") for rows in in_order)

    def unique(self) -> "DiskTable":
        """The first of each set of equal rows, in their order."""
        names = self._no_rows.columns
        alike = self._numbered("_first").sorted(*names).groups(*names)
        firsts = DiskTable(rows.group_by(names).min() for rows in alike)
        return DiskTable(rows.drop("_first") for rows in firsts.sorted("_first").parts())

    def _numbered(self, name: str) -> "DiskTable":
        numbered = DiskTable()
        for rows in self.parts():
            numbered.add(
                rows.with_columns((pl.row_index().cast(pl.Int64) + len(numbered)).alias(name))
            )
        return numbered

    @property
    def _size(self) -> float:
        return sum(piece.size for piece in self._pieces)

    @property
    def _fits(self) -> bool:
        return self._size <= _PARTS_SORTED_AT_ONCE * PART_BYTES or self.height == 1

    def _in_order(self, by: list[SortKey]) -> Iterator[pl.DataFrame]:
        """Deal the rows out into ranges, and sort each range. No two rows may be equal."""
        if self._fits:
            yield self.head(self.height).sort(by)
            return
        firsts = self._firsts_of_ranges(by).with_columns(_range=True)
        dealt = (
            pl.concat([firsts, rows.with_columns(_range=False)])
            .sort(by, maintain_order=True)
            .with_columns(pl.cum_sum("_range"), _is_first="_range")
            .filter(~pl.col("_is_first"))
            .drop("_is_first")
            for rows in self.parts()
        )
        ranges = _split(dealt, "_range")
        for number in sorted(ranges):
            yield from ranges[number]._in_order(by)

    def _firsts_of_ranges(self, by: list[SortKey]) -> pl.DataFrame:
        """The first row of each range but the lowest, such that they are of about one size."""
        # Each is meant to be half of what fits, since the samples only tell roughly.
        count = min(ceil(2 * self._size / PART_BYTES / _PARTS_SORTED_AT_ONCE), _MOST_RANGES)
        step = self._size / count / _SAMPLES_PER_RANGE
        # Through the disk, or each sample would keep all the texts of its part alive.
        samples = DiskTable(
            rows.sample(min(ceil(size_of(rows) / step), len(rows)), seed=0) for rows in self.parts()
        )
        every = max(len(samples) // count, 1)
        return samples.head(len(samples)).sort(by).gather_every(every, every)

    def _in_parts(self) -> Iterator[list[_Piece]]:
        part, size = list[_Piece](), 0.0
        for piece in self._pieces:
            if part and size + piece.size > PART_BYTES:
                yield part
                part, size = [], 0
            part.append(piece)
            size += piece.size
        if part:
            yield part

    def _read(self, pieces: list[_Piece], *names: str) -> pl.DataFrame:
        blocks = (self._file.read(piece.place) for piece in pieces)
        return pl.concat(pl.read_ipc_stream(block, columns=list(names) or None) for block in blocks)


def _span(rows: pl.DataFrame) -> tuple[Any, Any]:
    return rows.to_series().min(), rows.to_series().max()


def _split(parts: Iterable[pl.DataFrame], by: str) -> dict[Any, DiskTable]:
    file, found = Scratch(), dict[Any, DiskTable]()
    for rows in parts:
        for (value,), own in rows.partition_by(by, as_dict=True, include_key=False).items():
            found.setdefault(value, DiskTable(file=file)).add(own)
    return found


def side_by_side(
    before: Iterable[pl.DataFrame], after: Iterable[pl.DataFrame], keys: Sequence[str]
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Two tables with the same columns, in order of `keys`, as pairs of parts to join."""
    both = DiskTable(
        rows.with_columns(_is_after=is_after)
        for is_after, parts in ((False, before), (True, after))
        for rows in parts
    )
    for rows in both.sorted(*keys).groups(*keys):
        is_after = rows.drop_in_place("_is_after")
        yield rows.filter(~is_after), rows.filter(is_after)
