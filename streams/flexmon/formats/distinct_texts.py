"""A text column whose distinct values are each converted only once in a whole file."""

import unicodedata
from collections.abc import Callable
from contextlib import suppress

import msgspec
import numpy as np
import polars as pl

from flexmon.columns import Ints
from flexmon.formats.containers.text import GARBLED
from flexmon.records.points import Coded

_ROOM_BYTES, _ENTRY_BYTES = 20_000_000, 50


class Unusual(Exception):
    """The signal that a chunk holds something that only the ordinary way of reading may judge."""


class DistinctTexts:
    """A cache of conversions for one column of one file. Every call must pass the same function."""

    def __init__(self) -> None:
        self.kind = pl.Categorical(pl.Categories.random())
        self._values = np.empty(0, np.int64)
        self._names: list[str] = []
        self._bytes = 0

    @property
    def is_full(self) -> bool:
        return self._bytes > _ROOM_BYTES

    def converted(self, column: pl.Series, convert: Callable[[str], int]) -> Ints:
        """Convert each text to a number. `convert` gives a number from 0 up, or raises."""
        if column.has_nulls() or self.is_full:
            raise Unusual
        self._in_use = column  # polars forgets the codes once no column has them.
        codes = column.to_physical().to_numpy()
        if (count := int(codes.max()) + 1) > len(self._values):
            new = pl.Series(np.arange(len(self._values), count, dtype=np.uint32)).cat.to(self.kind)
            self._bytes += int(new.cat.len_bytes().sum()) + len(new) * _ENTRY_BYTES
            self._values = np.append(self._values, [_value(text, convert) for text in new])
        values: Ints = self._values.take(codes)
        if values.min() < 0:
            raise Unusual
        return values

    def coded(self, column: pl.Series, check: Callable[[str], object]) -> Coded:
        """The texts themselves, if `check` raises for none of them."""

        def place(text: str) -> int:
            check(text)
            self._names.append(text)
            return len(self._names) - 1

        return Coded(self._names, self.converted(column, place))


def _value(text: str, convert: Callable[[str], int]) -> int:
    with suppress(Unusual, ValueError, msgspec.ValidationError):
        if text == text.strip() and GARBLED not in text and unicodedata.is_normalized("NFC", text):
            return convert(text)
    return -1
