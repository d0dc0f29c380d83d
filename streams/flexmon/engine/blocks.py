"""A keyed table as one compressed block: a MessagePack map from column name to its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import chain
from typing import Any, Self

import cramjam
import msgspec
import numpy as np
from numpy.typing import NDArray

from flexmon.records.columns import Columns, texts
from flexmon.rules.arrays import Flags, Ints, Texts

Smalls = NDArray[np.int32]
_STORED_AS: dict[object, str] = {Ints: "<i8", Smalls: "<i4", Flags: "?", Texts: "O"}


@dataclass
class Keyed(Columns):
    key: Ints

    @classmethod
    def blank(cls, keys: Ints) -> Self:
        """Rows of zeros, which is also what a key holds before it is first written."""
        rows = cls(**{name: np.zeros(len(keys), kind) for name, kind in cls._kinds().items()})
        rows.key[:] = keys
        return rows

    def to_block(self) -> bytes:
        stored: dict[str, Any] = {}
        for name, kind in self._kinds().items():
            column = self.columns[name]
            if name == "key":  # Steps between sorted keys compress to almost nothing.
                column = column.copy()
                column[1:] -= self.key[:-1]
            if kind == "O":
                stored[name] = column.tolist()
            elif name == "key" or np.count_nonzero(column):
                stored[name] = np.ascontiguousarray(column, kind).data
        return bytes(cramjam.zstd.compress(msgspec.msgpack.encode(stored), level=1))

    @classmethod
    def from_blocks(cls, blocks: Sequence[bytes]) -> Self:
        """A column that a block lacks is all zeros."""
        stored = [msgspec.msgpack.decode(bytes(cramjam.zstd.decompress(block))) for block in blocks]
        keys = [np.frombuffer(block["key"], "<i8").cumsum() for block in stored]
        columns: dict[str, NDArray[Any]] = {"key": np.concatenate(keys)}
        for name, kind in cls._kinds().items():
            if kind == "O":
                columns[name] = texts(list(chain.from_iterable(block[name] for block in stored)))
            elif name != "key":
                width = np.dtype(kind).itemsize
                parts = (
                    block.get(name) or bytes(len(key) * width)
                    for block, key in zip(stored, keys, strict=True)
                )
                columns[name] = np.frombuffer(bytearray().join(parts), kind)
        return cls(**columns)

    @classmethod
    @cache
    def _kinds(cls) -> dict[str, str]:
        return {field.name: _STORED_AS[field.type] for field in fields(cls)}
