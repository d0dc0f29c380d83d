"""A set of periods or of offsets, held as the intervals that it is made of."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Flags, Ints


@dataclass(frozen=True)
class Intervals:
    """Intervals in order, with a gap between each two. Each stop is exclusive."""

    firsts: Ints
    stops: Ints

    @classmethod
    def of(cls, *spans: range) -> Self:
        edges = np.array([(span.start, span.stop) for span in spans], np.int64).reshape(-1, 2)
        return cls.joining(*edges.T)

    @classmethod
    def joining(cls, firsts: Ints, stops: Ints) -> Self:
        """From intervals in any order, which may overlap or be empty."""
        order = np.argsort(firsts)
        order = order[stops[order] > firsts[order]]
        firsts, stops = firsts[order], np.maximum.accumulate(stops[order])
        begins = np.ones(len(firsts), bool)
        begins[1:] = firsts[1:] > stops[:-1]
        return cls(firsts[begins], stops[np.roll(begins, -1)])

    def __bool__(self) -> bool:
        return len(self.firsts) > 0

    def __or__(self, other: Self) -> Self:
        return self.joining(
            np.append(self.firsts, other.firsts), np.append(self.stops, other.stops)
        )

    def padded(self, periods: int) -> Self:
        return self.joining(self.firsts - periods, self.stops + periods)

    def meets(self, firsts: Ints, stops: Ints) -> Flags:
        """Whether it has any period of each of these intervals."""
        return self.stops.searchsorted(firsts, "right") < self.firsts.searchsorted(stops)

    def meeting(self, other: Self) -> Self:
        """Those of its intervals that share a period with the other."""
        kept = other.meets(self.firsts, self.stops)
        return type(self)(self.firsts[kept], self.stops[kept])

    def beyond(self, other: Self) -> Self:
        """Those of its intervals that the other does not hold whole."""
        holder = other.firsts.searchsorted(self.firsts, "right") - 1
        kept = (holder < 0) | (np.append(other.stops, 0)[holder] < self.stops)
        return type(self)(self.firsts[kept], self.stops[kept])
