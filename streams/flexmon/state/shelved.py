"""A table that is never stored, and so is compressed instead when memory is short."""

from typing import Generic

import numpy as np

from flexmon.state.pages import T
from flexmon.state.tables import Tables


class Shelved(Generic[T]):
    """Holds one table, which is empty at first."""

    def __init__(self, tables: Tables, kind: type[T]) -> None:
        self._kind = kind
        self._held: T | bytes = kind.blank(np.empty(0, np.int64))
        tables.on_drop(self._shelve)

    @property
    def rows(self) -> T:
        self._held = self.for_reading()
        return self._held

    @rows.setter
    def rows(self, rows: T) -> None:
        self._held = rows

    def for_reading(self) -> T:
        """The rows, without taking them off the shelf."""
        return self._kind.from_blocks([self._held]) if isinstance(self._held, bytes) else self._held

    def _shelve(self) -> None:
        if not isinstance(self._held, bytes):
            self._held = self._held.to_block()
