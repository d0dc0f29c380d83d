"""The registry of a partition's tables. Whatever is opened through it is saved, and expires."""

from collections.abc import Callable
from typing import Any, TypeVar

from flexmon.columns import Ints
from flexmon.state.blocks import Keyed
from flexmon.state.documents import Documents
from flexmon.state.head import Head
from flexmon.state.lists import BulkyLists, ListTable
from flexmon.state.pages import PagedTable
from flexmon.state.store import NEVER, ChangelogRecord, Store

K = TypeVar("K", bound=Keyed)
D = TypeVar("D")

UNSAVED_ROWS = 200_000


class Tables:
    """The registry that opens each table once, tells when memory is full, saves and expires."""

    def __init__(self, store: Store) -> None:
        self.store, self.unsaved_rows = store, UNSAVED_ROWS
        self._folders: set[str] = set()
        self._paged: list[PagedTable[Any]] = []
        self._expiring: list[PagedTable[Any] | ListTable[Any]] = []
        self._saves: list[Callable[[], None]] = []
        self._drops: list[Callable[[], None]] = []
        self._limits: list[Callable[[], bool]] = []

    def paged(
        self,
        folder: str,
        kind: type[K],
        *,
        due_ms: Callable[[K], Ints] | None = None,
        expires: bool = True,
    ) -> PagedTable[K]:
        """Open a table of points' periods. `due_ms` gives each row a timer.

        If it `expires`, a period's rows go when the period's totals do.
        """
        table = PagedTable(self.store, self._claim(folder), kind, due_ms)
        self._paged.append(table)
        self.on_drop(table.drop_saved)
        if expires:
            self._expiring.append(table)
        self._limits.append(lambda: table.rows_in_memory > self.unsaved_rows)
        return table

    def lists(self, folder: str, kind: type[K]) -> ListTable[K]:
        """Open a table with any number of rows for a point's period. They go with its totals."""
        usual = self.paged(folder, kind, expires=False)
        bulky = self.paged(f"{folder}.sizes", BulkyLists, expires=False)
        table = ListTable(self.store, self._claim(f"{folder}.bulky"), usual, bulky)
        self._expiring.append(table)
        self.on_save(table.save, is_full=lambda: table.is_full)
        return table

    def documents(
        self, folder: str, kind: type[D], *, due_ms: Callable[[D], int] = lambda _: NEVER
    ) -> Documents[D]:
        """Open a table of providers' periods or months. It never expires."""
        table = Documents(self.store, self._claim(folder), kind, due_ms)
        self.on_save(table.save, is_full=lambda: table.is_full)
        return table

    def on_save(self, save: Callable[[], None], is_full: Callable[[], bool] = bool) -> None:
        """Register state that lays out its own blocks."""
        self._saves.append(save)
        self._limits.append(is_full)

    def on_drop(self, drop: Callable[[], None]) -> None:
        """Register what is in memory only for speed."""
        self._drops.append(drop)

    @property
    def is_full(self) -> bool:
        """Whether so much is in memory that `save` should come before more input."""
        return any(is_reached() for is_reached in self._limits)

    @property
    def dirty_pages(self) -> int:
        return sum(table.dirty_pages for table in self._paged)

    def expire(self, keys: Ints) -> None:
        for table in self._expiring if len(keys) else ():
            table.replace(keys)

    def save(self) -> None:
        # Paged tables come last: the others may read them, and saving drops pages from memory.
        for save in self._saves:
            save()
        for table in self._paged:
            table.save()

    def drop_caches(self) -> None:
        """Keep as little in memory as can be. Everything must have been saved."""
        for drop in self._drops:
            drop()

    def changelog(self, head: Head) -> list[ChangelogRecord]:
        """Save everything, and give the changelog records of a checkpoint. The head is the last."""
        self.save()
        head.save(self.store)
        return self.store.drain_changes()

    def _claim(self, folder: str) -> str:
        if folder in self._folders:
            raise ValueError(f"two tables are stored as {folder}")
        self._folders.add(folder)
        return folder
