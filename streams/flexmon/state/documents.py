"""Small documents of state about a provider, each stored as a block of JSON."""

from collections.abc import Callable, Iterator
from hashlib import blake2b
from typing import Generic, TypeVar

import msgspec

from flexmon.state.store import NEVER, Store

T = TypeVar("T")
Address = tuple[int, str]
"""A period or a month, and a provider."""

OPEN_BYTES = 16_000_000
_OPEN_DOCUMENTS = 20_000


def block_name(folder: str, address: Address) -> str:
    """The name of a document's block. A provider's name may hold anything, so it is digested."""
    time, provider = address
    return f"{folder}/{time:010d}/{blake2b(provider.encode(), digest_size=16).hexdigest()}"


class Documents(Generic[T]):
    """A table of JSON documents. `save` writes each opened one, and drops it from memory."""

    def __init__(
        self, store: Store, folder: str, kind: type[T], due_ms: Callable[[T], int] = lambda _: NEVER
    ) -> None:
        self._store, self._folder, self._kind, self._due_ms = store, folder, kind, due_ms
        self._decode = msgspec.json.Decoder(tuple[Address, kind]).decode  # type: ignore[valid-type]
        self._open: dict[Address, T] = {}
        self._open_bytes = 0

    @property
    def is_full(self) -> bool:
        return len(self._open) > _OPEN_DOCUMENTS or self._open_bytes > OPEN_BYTES

    def bytes_to_open(self, address: Address) -> int:
        return 0 if address in self._open else self._store.size(block_name(self._folder, address))

    def note_growth(self, size_bytes: int) -> None:
        self._open_bytes += size_bytes

    def open(self, address: Address) -> T:
        if address not in self._open:
            block = self._store.get(block_name(self._folder, address))
            self._open[address] = self._decode(block)[1] if block else self._kind()
            self._open_bytes += len(block or b"")
        return self._open[address]

    def saved(self, address: Address) -> T:
        """A document that is known to be saved, for reading only."""
        document: T = self._decode(self._store.get(block_name(self._folder, address)) or b"")[1]
        return document

    def all(self, first: int = 0, end: int = NEVER) -> Iterator[tuple[Address, T]]:
        """Yield the documents in order of time, for reading only."""
        self.save()
        for name in self._store.names(self._folder, f"{first:010d}"):
            if int(name.split("/")[1]) >= end:
                return
            yield self._decode(self._store.get(name) or b"")

    def due(self, now_ms: int, most: int) -> list[Address]:
        self.save()
        names = self._store.due(self._folder, now_ms, most)
        return [self._decode(self._store.get(name) or b"")[0] for name in names]

    def save(self) -> None:
        for address, document in self._open.items():
            block = msgspec.json.encode((address, document))
            self._store.put(block_name(self._folder, address), block, self._due_ms(document))
        self._open, self._open_bytes = {}, 0
