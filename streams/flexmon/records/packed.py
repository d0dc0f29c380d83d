"""Many byte strings in one buffer, so that each becomes an object only if somebody asks for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flexmon.columns import Ints


@dataclass(frozen=True, eq=False)
class Packed(Sequence[bytes]):
    """The stretches of `data` from each start up to, and without, each end."""

    data: bytes
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return Packed(self.data, self.starts[place], self.ends[place])
        return self._listed[place]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._listed)

    @cached_property
    def _listed(self) -> list[bytes]:
        data, starts, ends = self.data, self.starts.tolist(), self.ends.tolist()
        return [data[start:end] for start, end in zip(starts, ends, strict=True)]
