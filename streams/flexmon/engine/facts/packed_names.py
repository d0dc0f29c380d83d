"""Very many ids in a third of the memory that a list and a dictionary take. It is slower."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from flexmon.columns import Ints, ranges

UNKNOWN = -1


class PackedNames(Sequence[str]):
    """Distinct texts, each numbered by its place."""

    def __init__(self, names: Sequence[str]) -> None:
        self._text, self._edges = bytearray(), array("q", [0])
        self._hashes, self._by_hash = np.empty(0, np.int64), np.empty(0, np.int32)
        self.extend(names)

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(map(self.__getitem__, range(len(self))[place]))
        return self._text[self._edges[place] : self._edges[place + 1]].decode()

    def __iter__(self) -> Iterator[str]:
        return (self._text[start:end].decode() for start, end in pairwise(self._edges))

    def extend(self, new: Sequence[str]) -> None:
        order = np.argsort(hashes := _hashes_of(new))
        places = self._hashes.searchsorted(hashes[order])
        self._hashes = np.insert(self._hashes, places, hashes[order])
        self._by_hash = np.insert(self._by_hash, places, order + len(self))
        encoded = list(map(str.encode, new))
        self._edges.extend(accumulate(map(len, encoded), initial=self._edges.pop()))
        self._text += b"".join(encoded)

    def find(self, names: Sequence[str]) -> Ints:
        """Each name's number, or UNKNOWN."""
        firsts = self._hashes.searchsorted(hashes := _hashes_of(names))
        counts = self._hashes.searchsorted(hashes, "right") - firsts
        asked, alike = (
            np.repeat(np.arange(len(names)), counts),
            self._by_hash[ranges(firsts, counts)],
        )
        pairs = zip(asked.tolist(), alike.tolist(), strict=True)
        is_same = np.fromiter((names[i] == self[n] for i, n in pairs), bool, len(asked))
        found = np.full(len(names), UNKNOWN)
        found[asked[is_same]] = alike[is_same]
        return found


def _hashes_of(names: Sequence[str]) -> Ints:
    return np.fromiter(map(hash, names), np.int64, len(names))
