"""A keyed table that lives on disk in pages, with the pages in use held in memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from flexmon.columns import Flags, Ints, distinct, matches, ranges, run_starts, runs
from flexmon.state.blocks import Keyed
from flexmon.state.keys import PAGE_BITS
from flexmon.state.store import NEVER, Store

T = TypeVar("T", bound=Keyed)

RESIDENT_ROWS = 60_000
"""Rows that stay in memory after a save."""
_PAGE_OVERHEAD_ROWS = 16
_MOST_SPARE_ROWS = 200_000
_MOST_READ_ROWS = 900_000
"""Past this, pages that were only read are dropped without waiting for a save."""
_TEXT_ROWS = 5
"""A row with texts counts as so many."""
_WRITTEN_AT_ONCE, _READ_AT_ONCE = 256, 32
_PAST_EVERY_KEY = np.iinfo(np.int64).max


class PagedTable(Generic[T]):
    """A table of points' periods, whose operations all take many keys at once.

    A page that was written to is dirty until `save`, which alone writes to the store.
    """

    # Rows are appended in any order, and found through `_keys`, which is sorted, and `_places`.
    # Place 0 stays blank, and a last key that leads to it ends every search.
    _rows: T
    _keys: Ints
    _places: Ints

    def __init__(
        self, store: Store, folder: str, kind: type[T], due_ms: Callable[[T], Ints] | None = None
    ) -> None:
        self._store, self._folder, self._kind, self._due_ms = store, folder, kind, due_ms
        self._last_use: dict[int, int] = {}
        self._uses = 0
        self._dirty: set[int] = set()
        self._hold_only(blank := kind.blank(np.empty(0, np.int64)))
        has_texts = any(column.dtype == object for column in blank.columns.values())
        self._most_read_rows = _MOST_READ_ROWS // (_TEXT_ROWS if has_texts else 1)

    @property
    def rows_in_memory(self) -> int:
        return self._used

    @property
    def dirty_pages(self) -> int:
        return len(self._dirty)

    def get(self, keys: Ints) -> T:
        """One row for each key; a blank one where there is none."""
        if not self._load(_pages_of(keys), may_give_up=True):
            rows, found = self._kind.blank(keys), self._gathered(keys)
            rows.put(np.isin(keys, found.key), found)
            return rows
        rows = self._rows.take(self._find(keys))
        rows.key = keys
        return rows

    def flags(self, name: str, keys: Ints) -> Flags:
        """One column of what `get` gives."""
        if not self._load(_pages_of(keys), may_give_up=True):
            return self.get(keys).columns[name]
        return self._rows.columns[name][self._find(keys)]

    def get_all(self, keys: Ints) -> T:
        """Every row of these keys, for a table that has several to a key."""
        if not self._load(_pages_of(keys), may_give_up=True):
            return self._gathered(keys)
        return self._rows.take(self._places[matches(self._keys, keys)])

    def put(self, rows: T) -> None:
        """Write one row for each key."""
        self._load(pages := _pages_of(rows.key))
        self._dirty.update(pages)
        places = self._find(rows.key)
        if not (known := places > 0).all():
            self._add(rows.take(~known))
            rows, places = rows.take(known), places[known]
        self._rows.put(places, rows)

    def replace(self, keys: Ints, rows: T | None = None) -> None:
        """Remove every row of these keys, and put `rows` in their place."""
        self._load(_pages_of(keys))
        gone = matches(self._keys, keys)
        self._mark_dirty(self._keys[gone])
        self._keys, self._places = np.delete(self._keys, gone), np.delete(self._places, gone)
        if rows is not None:
            self._mark_dirty(rows.key)
            self._add(rows)

    def due(self, now_ms: int, most_pages: int) -> Ints:
        """Keys whose due time has passed: those in memory, and those of a few more pages."""
        assert self._due_ms is not None
        pages = self._pages(iter(self._store.due(self._folder, now_ms, most_pages)))
        self._load(pages)
        self._dirty.update(pages)
        places = self._places[:-1]
        return self._keys[:-1][self._due_ms(self._rows)[places] < now_ms]

    def all_pages(self) -> list[int]:
        return sorted({*self._pages(self._store.names(self._folder)), *self._dirty})

    def saved_pages_from(self, first: int, most: int) -> list[int]:
        return self._pages(islice(self._store.names(self._folder, f"{first - 1:012d}"), most))

    def keys_of(self, pages: list[int]) -> Ints:
        self._load(pages)
        starts, ends = self._bounds(pages)
        return self._keys[ranges(starts, ends - starts)]

    def leading(self, keys: Ints, most_rows: int) -> int:
        """How many of the leading keys lie in pages that hold so many rows together.

        It reads few pages beyond those, and gives at least one key if there are any.
        """
        starts, rows = run_starts(keys >> PAGE_BITS), np.zeros(1, np.int64)
        firsts = np.sort(starts[np.unique(keys[starts] >> PAGE_BITS, return_index=True)[1]])
        for at in range(0, len(firsts), _READ_AT_ONCE):
            some = firsts[at : at + _READ_AT_ONCE]
            self._load(pages := (keys[some] >> PAGE_BITS).tolist())
            rows = rows[-1] + np.cumsum(np.diff(self._bounds(pages), axis=0))
            if len(beyond := some[(rows > most_rows) & (some > 0)]):
                return int(beyond[0])
        return len(keys)

    def save(self) -> None:
        """Write the changed pages, then drop the least recently used ones from memory."""
        dirty = sorted(self._dirty)
        for start in range(0, len(dirty), _WRITTEN_AT_ONCE):
            self._write(dirty[start : start + _WRITTEN_AT_ONCE])
        self._dirty.clear()
        if self._used + len(self._last_use) * _PAGE_OVERHEAD_ROWS > RESIDENT_ROWS:
            recent = sorted(self._last_use, key=self._last_use.__getitem__, reverse=True)
            starts, ends = self._bounds(recent)
            fits = np.cumsum(ends - starts + _PAGE_OVERHEAD_ROWS) <= RESIDENT_ROWS * 0.9
            self._keep_only(recent[: fits.sum()])

    def drop_saved(self) -> None:
        self._keep_only(self._dirty)

    def _write(self, pages: list[int]) -> None:
        starts, ends = self._bounds(pages)
        rows = self._rows.take(self._places[ranges(starts, ends - starts)])
        due_ms = self._due_ms(rows) if self._due_ms else np.full(len(rows), NEVER)
        start = 0
        for page, end in zip(pages, np.cumsum(ends - starts).tolist(), strict=True):
            if end > start:
                block = rows.take(slice(start, end)).to_block()
                self._store.put(self._name(page), block, int(due_ms[start:end].min()))
            else:
                self._store.delete(self._name(page))
            start = end

    def _keep_only(self, pages: Iterable[int]) -> None:
        self._last_use = {page: self._last_use[page] for page in self._last_use.keys() & pages}
        starts, ends = self._bounds(sorted(self._last_use))
        self._hold_only(self._rows.take(self._places[ranges(starts, ends - starts)]))

    def _hold_only(self, rows: T) -> None:
        self._rows = self._kind.blank(np.zeros(1, np.int64))
        self._used, self._read_rows = 1, 0
        self._keys, self._places = np.array([_PAST_EVERY_KEY]), np.zeros(1, np.int64)
        self._add(rows)

    def _add(self, rows: T) -> None:
        start, self._used = self._used, self._used + len(rows)
        if self._used > len(self._rows):
            size = self._used + min(self._used // 2, _MOST_SPARE_ROWS)
            # A column at a time, so that the table is never in memory twice.
            for name in (columns := self._rows.columns):
                grown = np.zeros(size, columns[name].dtype)
                grown[:start], columns[name] = columns[name][:start], grown
        self._rows.put(slice(start, self._used), rows)
        order = np.argsort(rows.key, kind="stable")
        at = np.searchsorted(self._keys, rows.key[order])
        self._keys = np.insert(self._keys, at, rows.key[order])
        self._places = np.insert(self._places, at, start + order)

    def _find(self, keys: Ints) -> Ints:
        at = np.searchsorted(self._keys, keys)
        return np.where(self._keys[at] == keys, self._places[at], 0)

    def _gathered(self, keys: Ints) -> T:
        """What `get_all` gives, from pages that are too large to be in memory together."""
        wanted, parts = distinct(keys), []
        lots = np.unique(wanted >> PAGE_BITS, return_inverse=True)[1] // _READ_AT_ONCE
        for lot in runs(lots):
            self._load(_pages_of(wanted[lot]))
            parts.append(self._rows.take(self._places[matches(self._keys, wanted[lot])]))
        rows = self._kind.concat(parts)
        return rows.take(matches(rows.key, keys))

    def _bounds(self, pages: list[int]) -> tuple[Ints, Ints]:
        first_keys = np.array(pages, np.int64) << PAGE_BITS
        return self._keys.searchsorted(first_keys), self._keys.searchsorted(
            first_keys + (1 << PAGE_BITS)
        )

    def _load(self, pages: list[int], *, may_give_up: bool = False) -> bool:
        """Bring pages into memory. Tells whether it has, or has given up since they are large."""
        self._uses += 1
        if self._read_rows > self._most_read_rows and not self._last_use.keys() >= set(pages):
            self.drop_saved()
        missing = [page for page in pages if page not in self._last_use]
        for start in range(0, len(missing), _READ_AT_ONCE):
            if may_give_up and self._read_rows > self._most_read_rows:
                return False
            some = missing[start : start + _READ_AT_ONCE]
            if blocks := list(filter(None, map(self._store.get, map(self._name, some)))):
                self._add(rows := self._kind.from_blocks(blocks))
                self._read_rows += len(rows)
            self._last_use.update(dict.fromkeys(some, self._uses))
        self._last_use.update(dict.fromkeys(pages, self._uses))
        return True

    def _mark_dirty(self, keys: Ints) -> None:
        self._dirty.update(_pages_of(keys))

    def _name(self, page: int) -> str:
        return f"{self._folder}/{page:012d}"

    def _pages(self, names: Iterator[str]) -> list[int]:
        return [int(name.rpartition("/")[2]) for name in names]


def _pages_of(keys: Ints) -> list[int]:
    pages: list[int] = distinct(keys >> PAGE_BITS).tolist() if len(keys) else []
    return pages
