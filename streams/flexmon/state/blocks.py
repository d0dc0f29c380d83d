"""A keyed table as one compressed block: a MessagePack map from column name to its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import chain
from typing import Any, ClassVar, Self

import cramjam
import msgspec
import numpy as np
from numpy.typing import NDArray

from flexmon.columns import Columns, Flags, Ints, Smalls, Texts, texts
from flexmon.errors import CannotRun

_STORED_AS: dict[object, str] = {Ints: "<i8", Smalls: "<i4", Flags: "?", Texts: "O"}
# A text that was never written is 0, as in every other column.
_decode = msgspec.msgpack.Decoder(dict[str, bytes | list[str | int | None]]).decode


@dataclass
class Keyed(Columns):
    """A table that is stored. The names and types of its fields are part of the stored format."""

    RETIRED: ClassVar[tuple[str, ...]] = ()
    """Columns that an earlier format stored, and that nothing reads any more."""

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
        """Read blocks as one table. A column that a block lacks is all zeros."""
        stored, seen = [], dict[object, object]()
        for packed in blocks:
            stored.append(block := cls._unpacked(packed))
            if providers := block.get("provider"):  # They are few, and their names can be long.
                block["provider"] = list(map(seen.setdefault, providers, providers))
        keys = [np.frombuffer(block["key"], "<i8").cumsum() for block in stored]
        columns: dict[str, NDArray[Any]] = {"key": np.concatenate(keys)}
        for name, kind in cls._kinds().items():
            if kind == "O":
                lists = (
                    block.get(name) or [0] * len(key)
                    for block, key in zip(stored, keys, strict=True)
                )
                columns[name] = texts(list(chain.from_iterable(lists)))
            elif name != "key":
                width = np.dtype(kind).itemsize
                parts = (
                    block.get(name) or bytes(len(key) * width)
                    for block, key in zip(stored, keys, strict=True)
                )
                columns[name] = np.frombuffer(bytearray().join(parts), kind)
        return cls(**columns)

    @classmethod
    def _unpacked(cls, block: bytes) -> dict[str, Any]:
        """A block's columns, each of its own kind and as long as the keys."""
        try:
            stored: dict[str, Any] = _decode(bytes(cramjam.zstd.decompress(block)))
        except (cramjam.DecompressionError, msgspec.DecodeError, UnicodeError) as error:
            raise cls._damaged(str(error)) from None
        kinds = cls._kinds()
        for name in stored.keys() - {*kinds, *cls.RETIRED}:
            # Or a field that was renamed would lose its column, and read back as zeros.
            raise CannotRun(f"the state has a column {name!r} that {cls.__name__} does not know")
        if "key" not in stored:
            raise cls._damaged("it has no keys")
        rows = len(stored["key"]) // 8
        for name in stored.keys() & kinds.keys():
            column, is_text = stored[name], kinds[name] == "O"
            length = rows if is_text else rows * np.dtype(kinds[name]).itemsize
            if isinstance(column, list) != is_text or len(column) != length:
                raise cls._damaged(f"its column {name!r} does not hold one value for each row")
        return stored

    @classmethod
    def _damaged(cls, cause: str) -> CannotRun:
        return CannotRun(
            f"the state has a damaged block of {cls.__name__} ({cause}); delete the worker's "
            "--data, so that it restores from the state topic, which only workers may write to"
        )

    @classmethod
    @cache
    def _kinds(cls) -> dict[str, str]:
        return {field.name: _STORED_AS[field.type] for field in fields(cls)}
