"""The format of the index: which offsets of a partition's topics hold which periods.

An index says only what is true of records that are in the log. So any part of it can be used by
itself, and what it does not cover is simply read.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import msgspec
import numpy as np
from msgspec import Struct

from flexmon.columns import Flags, Ints
from flexmon.errors import CannotRun
from flexmon.records.editions import EditionEnds
from flexmon.rules.rulebook import Edition
from flexmon.state.blocks import Keyed

FORMAT = 1
OLDER, RECENT = b"older", b"recent"
"""The keys of a partition's two records: a large one that seldom changes, and a small one."""
OFF_GRID = range(-2, -1)
"""In place of a period: the records may hold a point's first sample off the 10-second grid."""
_START = b"\xf1" + bytes([FORMAT])


@dataclass
class Entries(Keyed):
    """Offsets from `key` up to `end`, that hold records about the periods `first` up to `stop`."""

    end: Ints
    first: Ints
    stop: Ints
    is_foreign: Flags
    """The records may be about any point, and not only those that are at home in the partition."""
    since_ms: Ints
    """The latest arrival up to `key`, which the records' stamps rest on."""
    first_hour: Ints
    last_hour: Ints
    """The records arrived within these two hours."""

    @classmethod
    def none(cls) -> Self:
        return cls.blank(np.empty(0, np.int64))


class Covered(NamedTuple):
    """Offsets whose records are all among the entries, and the latest arrival up to their end."""

    start: int
    end: int
    latest_ms: int


@dataclass
class Listing:
    """The index of one partition of one topic."""

    covered: list[Covered] = field(default_factory=list)
    entries: Entries = field(default_factory=Entries.none)

    def cover(self, more: Covered) -> None:
        if self.covered and self.covered[-1].end == more.start:
            more = more._replace(start=self.covered.pop().start)
        self.covered.append(more)

    def extend(self, later: Self) -> None:
        for covered in later.covered:
            self.cover(covered)
        self.entries = Entries.concat([self.entries, later.entries])


class Reading(Struct):
    """How the worker read the records. Another edition may find other periods in them."""

    editions: EditionEnds
    latest: Edition


@dataclass
class Index:
    """One record of the topic `index`."""

    reading: Reading
    is_full: bool
    """Whether the partition has reached its limit of points or of parties."""
    listings: dict[str, Listing]
    older_at: int | None = None
    """The offset of the record with the older entries; None if that comes right before this."""

    def encode(self) -> bytes:
        topics = {t: (own.covered, own.entries.to_block()) for t, own in self.listings.items()}
        stored = _Stored(self.reading, topics, self.older_at, self.is_full)
        return _START + msgspec.msgpack.encode(stored)

    @classmethod
    def decode(cls, value: bytes) -> Self | None:
        """Gives None for anything but an index of this format."""
        if not value.startswith(_START):
            return None
        try:
            stored = msgspec.msgpack.decode(value[len(_START) :], type=_Stored)
            listings = {
                topic: Listing(covered, Entries.from_blocks([block]))
                for topic, (covered, block) in stored.topics.items()
            }
        except (msgspec.DecodeError, ValueError, RecursionError, CannotRun):
            return None
        return cls(stored.reading, stored.is_full, listings, stored.older_at)


class _Stored(Struct):
    reading: Reading
    topics: dict[str, tuple[list[Covered], bytes]]
    older_at: int | None
    is_full: bool = False
