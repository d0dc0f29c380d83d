"""Metering points, numbered in the order in which they were first seen."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress, count, filterfalse, repeat

import msgspec
import numpy as np

from flexmon import host
from flexmon.columns import Ints
from flexmon.engine.facts.packed_names import UNKNOWN, PackedNames
from flexmon.errors import CannotRun
from flexmon.records.points import Coded, warn_of_wrong_eics
from flexmon.state.keys import MAX_POINTS
from flexmon.state.tables import Tables

_NAMES_PER_BLOCK, _PACKED_FROM = 4096, 110_000


class Points:
    """The names of a partition's metering points, and the number that stands for each in keys."""

    def __init__(self, tables: Tables) -> None:
        self._store = store = tables.store
        tables.on_save(self._save)
        self.names: list[str] | PackedNames = []
        self._numbers: dict[str, int] = {}
        for block in store.names("points"):
            self._extend(msgspec.json.decode(store.get(block) or b""))
        self._saved = len(self.names)
        self._coded: tuple[Sequence[str], Ints] = [], np.empty(0, np.int64)

    def number(self, names: Sequence[str]) -> Ints:
        if isinstance(names, Coded):
            return self._number_coded(names)
        numbers, new = self._foresee(names)
        if new:
            self._add(new)
        return numbers

    def foreseen(self, names: Sequence[str]) -> Ints:
        """The numbers that `number` would give, without adding any point."""
        if isinstance(names, Coded) and names.names is self.names:
            return names.codes
        return self._foresee(names)[0]

    def find(self, name: str) -> int | None:
        return None if (number := int(self._find([name])[0])) == UNKNOWN else number

    def name(self, numbers: Ints) -> list[str]:
        return list(map(self.names.__getitem__, numbers.tolist()))

    def unknown(self, names: Sequence[str]) -> set[str]:
        if isinstance(names, Coded):
            numbered = len(self._coded[1]) if self._coded[0] is names.names else 0
            names = names.names[numbered:]
        if isinstance(self.names, list):
            return set(filterfalse(self._numbers.__contains__, names))
        return set(compress(names, (self._find(names) == UNKNOWN).tolist()))

    def pack(self) -> None:
        """Keep the ids in little memory from now on, and drop those that are at hand."""
        if isinstance(self.names, list):
            self.names, self._numbers = PackedNames(self.names), {}
        self.names.drop_cache()

    def _find(self, names: Sequence[str]) -> Ints:
        if isinstance(self.names, PackedNames):
            return self.names.find(names)
        return np.fromiter(map(self._numbers.get, names, repeat(UNKNOWN)), np.int64, len(names))

    def _foresee(self, names: Sequence[str]) -> tuple[Ints, list[str]]:
        """The numbers, and the names that are new."""
        numbers, new = self._find(names), defaultdict[str, int](count(len(self.names)).__next__)
        rows = np.flatnonzero(numbers == UNKNOWN)
        numbers[rows] = [new[names[row]] for row in rows.tolist()]
        return numbers, list(new)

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
        self._extend(names)

    def _extend(self, names: list[str]) -> None:
        if isinstance(self.names, list):
            self._numbers.update({name: i for i, name in enumerate(names, len(self.names))})
        self.names.extend(names)
        if len(self._numbers) > _PACKED_FROM:
            self.pack()
            host.prefer_memory_to_speed()
