"""A keyed table with a list of rows for each key, however long the lists or their texts are."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from flexmon.columns import Ints, distinct, matches, run_lengths, run_starts
from flexmon.state.blocks import Keyed
from flexmon.state.pages import PagedTable, T
from flexmon.state.store import Store

# A list that passes either of these is bulky.
_USUAL_ROWS = 4
_USUAL_ROW_BYTES = 400
_UNSAVED_BYTES = 16_000_000


@dataclass
class BulkyLists(Keyed):
    """The keys whose lists are bulky."""

    size: Ints
    """About how many bytes the list takes in memory."""


class ListTable(Generic[T]):
    """A table of lists. The usual ones share pages, and each bulky one has a block of its own.

    A page is read whole, so bulky lists in it would take any amount of memory.
    """

    def __init__(
        self, store: Store, folder: str, usual: PagedTable[T], bulky: PagedTable[BulkyLists]
    ) -> None:
        self._store, self._folder, self._usual, self._bulky = store, folder, usual, bulky
        self.has_bulky = bool(bulky.saved_pages_from(1, 1))
        self._unsaved: dict[int, bytes] = {}
        self._unsaved_bytes = 0

    @property
    def is_full(self) -> bool:
        return self._unsaved_bytes > _UNSAVED_BYTES

    def bulk(self, keys: Ints) -> Ints:
        """The size of each key's list if it is bulky, and otherwise 0."""
        return self._bulky.get(keys).size if self.has_bulky else np.zeros(len(keys), np.int64)

    def leading(self, keys: Ints, most_rows: int) -> int:
        """As a paged table's. Bulky lists take no room in a page."""
        return self._usual.leading(keys, most_rows)

    def get_all(self, keys: Ints) -> T:
        """Every row of these keys, in the keys' order."""
        if not len(bulky := self._bulky_among(keys)):
            return self._usual.get_all(keys)
        usual = self._usual.get_all(distinct(keys))
        rows = usual.concat([usual, usual.from_blocks(list(map(self._block, bulky.tolist())))])
        order = np.argsort(rows.key, kind="stable")
        return rows.take(order[matches(rows.key[order], keys)])

    def replace(self, keys: Ints, rows: T | None = None) -> None:
        """Replace the lists of these keys. The rows of each key must be next to each other."""
        if len(gone := self._bulky_among(keys)):
            self._bulky.replace(gone)
            self._unsaved.update(dict.fromkeys(gone.tolist(), b""))
        self._usual.replace(keys, self._set_bulky_apart(rows) if rows else None)

    def save(self) -> None:
        for key, block in self._unsaved.items():
            self._store.put(self._name(key), block)  # An empty block is deleted.
        self._unsaved, self._unsaved_bytes = {}, 0

    def _bulky_among(self, keys: Ints) -> Ints:
        return distinct(keys[self.bulk(keys) > 0]) if self.has_bulky else keys[:0]

    def _set_bulky_apart(self, rows: T) -> T:
        """Returns the rows of the usual lists."""
        starts, sizes = run_starts(rows.key), _row_bytes(rows)
        lengths = run_lengths(starts, len(rows))
        is_bulky = (lengths > _USUAL_ROWS) | (np.maximum.reduceat(sizes, starts) > _USUAL_ROW_BYTES)
        if not is_bulky.any():
            return rows
        self.has_bulky = True
        self._bulky.put(BulkyLists(rows.key[starts], np.add.reduceat(sizes, starts)).take(is_bulky))
        for start, end in zip(starts[is_bulky], (starts + lengths)[is_bulky], strict=True):
            block = self._unsaved[int(rows.key[start])] = rows.take(slice(start, end)).to_block()
            self._unsaved_bytes += len(block)
        return rows.take(np.repeat(~is_bulky, lengths))

    def _block(self, key: int) -> bytes:
        return self._unsaved.get(key) or self._store.get(self._name(key)) or b""

    def _name(self, key: int) -> str:
        return f"{self._folder}/{key}"


def _row_bytes(rows: Keyed) -> Ints:
    sizes = np.zeros(len(rows), np.int64)
    for column in rows.columns.values():
        sizes += column.itemsize
        if column.dtype == object:
            sizes += np.fromiter(map(str.__sizeof__, column.tolist()), np.int64, len(column))
    return sizes
