"""A row for each of the month's declarations, with only some of them in memory at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from flexmon import disk_table
from flexmon.disk_table import DiskTable

IS_AGREED = pl.col("point_brp").is_not_null()


@dataclass
class Unsettled:
    """The sums of some declarations that settle nothing."""

    count: int = 0
    declared_wh: int = 0

    def add(self, declared_wh: pl.Series) -> None:
        self.count += len(declared_wh)
        self.declared_wh += int(declared_wh.abs().sum())


class DeliveryBook:
    """First `add` all the rows and `close` it, then `settle` each part of `rows`, and then read.

    `finished` gives rows their last form, which is quicker for many at once.
    """

    def __init__(self, finished: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        self.rows, self._settled = DiskTable(), DiskTable()
        self.without_agreement, self.without_order = Unsettled(), Unsettled()
        self._finished = finished
        self._held, self._held_bytes = list[pl.DataFrame](), 0.0
        self._last_place, self._is_in_order = 0, True

    def add(self, rows: pl.DataFrame) -> None:
        """Each row has a `place`, which counts up by period and then by the point's name."""
        if self._held_bytes > disk_table.PART_BYTES:
            self._write()
        if len(rows):
            rows = rows if rows["place"].is_sorted() else rows.sort("place", maintain_order=True)
            self._is_in_order &= rows["place"][0] >= self._last_place
            self._last_place = rows["place"][-1]
        self._held.append(rows)
        self._held_bytes += disk_table.size_of(rows)

    def close(self) -> None:
        self._write()
        del self._finished  # It may keep the whole recomputation in memory.
        if not self._is_in_order:
            self.rows = self.rows.sorted("place")

    def settle(self, part: pl.DataFrame) -> None:
        self._settled.add(part.select("settled_wh"))
        unsettled = part.select("declared_wh", "point_brp").filter(part["settled_wh"].is_null())
        self.without_order.add(unsettled.filter(IS_AGREED)["declared_wh"])
        self.without_agreement.add(unsettled.filter(~IS_AGREED)["declared_wh"])

    def parts(self) -> Iterator[pl.DataFrame]:
        """All the rows with their `settled_wh`, by period and point."""
        return map(pl.DataFrame.hstack, self.rows.parts(), self._settled.pieces())

    def _write(self) -> None:
        held, self._held, self._held_bytes = self._held, [], 0
        self.rows.add(self._finished(pl.concat(held, rechunk=True)))
