"""Very many ids, in 28 bytes of memory each. It is slower than a list and a dictionary."""

from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from hashlib import blake2b
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexmon.columns import Ints
from flexmon.scratch import Scratch

UNKNOWN = -1
_DIGEST_BYTES, _NAMES_PER_LOT, _LOTS_AT_HAND = 16, 256, 1024


class PackedNames(Sequence[str]):
    """Distinct texts, each numbered by its place. They lie on disk, and are found by a digest."""

    def __init__(self, names: Sequence[str]) -> None:
        self._text, self._edges = Scratch(), array("q", [0])
        # A last digest that stands for no name ends every search.
        self._digests = np.array([b"\xff" * _DIGEST_BYTES])
        self._by_digest = np.array([UNKNOWN], np.int32)
        self._lot = lru_cache(_LOTS_AT_HAND)(self._read_lot)
        self.extend(names)

    def __len__(self) -> int:
        return len(self._edges) - 1

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(map(self.__getitem__, range(len(self))[place]))
        edges, lot = self._edges, place // _NAMES_PER_LOT
        start = edges[lot * _NAMES_PER_LOT]
        return self._lot(lot)[edges[place] - start : edges[place + 1] - start].decode()

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def extend(self, new: Sequence[str]) -> None:
        order = np.argsort(digests := _digests_of(new))
        places = self._digests.searchsorted(digests[order])
        self._digests = np.insert(self._digests, places, digests[order])
        self._by_digest = np.insert(self._by_digest, places, order + len(self))
        self._text.append(b"".join(encoded := list(map(str.encode, new))))
        self._edges.extend(accumulate(map(len, encoded), initial=self._edges.pop()))
        self.drop_cache()

    def drop_cache(self) -> None:
        self._lot.cache_clear()

    def find(self, names: Sequence[str]) -> Ints:
        """Each name's number, or UNKNOWN."""
        places = self._digests.searchsorted(digests := _digests_of(names))
        numbers = self._by_digest[places].astype(np.int64)
        return np.where(self._digests[places] == digests, numbers, UNKNOWN)

    def _read_lot(self, lot: int) -> bytes:
        first, end = lot * _NAMES_PER_LOT, min((lot + 1) * _NAMES_PER_LOT, len(self))
        return self._text.read(range(self._edges[first], self._edges[end]))


def _digests_of(names: Sequence[str]) -> NDArray[np.bytes_]:
    each = (
        blake2b(name.encode(errors="surrogatepass"), digest_size=_DIGEST_BYTES) for name in names
    )
    return np.frombuffer(b"".join(map(blake2b.digest, each)), f"S{_DIGEST_BYTES}")
