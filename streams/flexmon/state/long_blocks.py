"""A table under one name that may be too long to encode at once, and so takes several blocks."""

from collections.abc import Iterator
from typing import TypeVar

from flexmon.state.blocks import Keyed
from flexmon.state.store import Store

K = TypeVar("K", bound=Keyed)
_BLOCK_ROWS = 16_384


def put_rows(store: Store, name: str, rows: Keyed) -> None:
    """The first block has the name itself, and the others are numbered below it."""
    for further in list(store.names(name)):
        store.delete(further)
    for number, start in enumerate(range(0, max(len(rows), 1), _BLOCK_ROWS)):
        block = rows.take(slice(start, start + _BLOCK_ROWS)).to_block()
        store.put(f"{name}/{number:04d}" if number else name, block)


def get_rows(store: Store, name: str, kind: type[K]) -> Iterator[K]:
    """A part for each block of this name, or below it."""
    blocks = map(store.get, [name, *store.names(name)])
    return (kind.from_blocks([block]) for block in blocks if block)
