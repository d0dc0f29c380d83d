"""Metering points, numbered in the order in which they were first seen."""

from collections import ChainMap
from collections.abc import Sequence
from itertools import count, filterfalse

import msgspec
import numpy as np

from flexmon.columns import Ints
from flexmon.errors import CannotRun
from flexmon.records.points import Coded, warn_of_wrong_eics
from flexmon.state.keys import MAX_POINTS
from flexmon.state.tables import Tables

_NAMES_PER_BLOCK = 4096


class Points:
    """The names of a partition's metering points, and the number that stands for each in keys."""

    def __init__(self, tables: Tables) -> None:
        self._store = store = tables.store
        tables.on_save(self._save)
        self.names: list[str] = []
        for block in store.names("points"):
            self.names += msgspec.json.decode(store.get(block) or b"")
        self._numbers = {name: number for number, name in enumerate(self.names)}
        self._saved = len(self.names)
        self._coded: tuple[list[str], Ints] = [], np.empty(0, np.int64)

    def number(self, names: Sequence[str]) -> Ints:
        if isinstance(names, Coded):
            return self._number_coded(names)
        try:
            return np.fromiter(map(self._numbers.__getitem__, names), np.int64, len(names))
        except KeyError:
            self._add([name for name in dict.fromkeys(names) if name not in self._numbers])
            return self.number(names)

    def foreseen(self, names: Sequence[str]) -> Ints:
        """The numbers that `number` would give, without adding any point."""
        if isinstance(names, Coded) and names.names is self.names:
            return names.codes
        new = filterfalse(self._numbers.__contains__, dict.fromkeys(names))
        numbers = ChainMap(self._numbers, dict(zip(new, count(len(self.names)), strict=False)))
        return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))

    def find(self, name: str) -> int | None:
        return self._numbers.get(name)

    def name(self, numbers: Ints) -> list[str]:
        return list(map(self.names.__getitem__, numbers.tolist()))

    def unknown(self, names: Sequence[str]) -> set[str]:
        distinct = names.names if isinstance(names, Coded) else names
        return set(filterfalse(self._numbers.__contains__, distinct))

    def _save(self) -> None:
        if self._saved < len(self.names):
            first = self._saved - self._saved % _NAMES_PER_BLOCK
            for start in range(first, len(self.names), _NAMES_PER_BLOCK):
                names = self.names[start : start + _NAMES_PER_BLOCK]
                self._store.put(f"points/{start:08d}", msgspec.json.encode(names))
            self._saved = len(self.names)

    def _number_coded(self, coded: Coded) -> Ints:
        """Number dictionary-encoded ids. A file's list of ids only grows, so look-ups are kept."""
        if coded.names is self.names:
            return coded.codes
        names, numbers = (
            self._coded if self._coded[0] is coded.names else (coded.names, np.empty(0, np.int64))
        )
        self._coded = names, np.append(numbers, self.number(names[len(numbers) :]))
        return self._coded[1].take(coded.codes)

    def _add(self, names: list[str]) -> None:
        if len(self.names) + len(names) > MAX_POINTS:
            raise CannotRun(f"more than {MAX_POINTS:,} metering points in one partition")
        warn_of_wrong_eics(names)
        self._numbers.update({name: i for i, name in enumerate(names, len(self.names))})
        self.names += names
