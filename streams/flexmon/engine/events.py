"""Results with their ids, and the one routine that turns results into events with revisions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any, Self

import msgspec
import numpy as np

from flexmon.columns import Ints
from flexmon.records.contract import Output
from flexmon.records.outgoing import Outgoing
from flexmon.state.head import Head

_encode = msgspec.json.Encoder().encode


def event_id(result: bytes) -> str:
    return blake2b(result, digest_size=16).hexdigest()


class Results:
    """Some results of one output, each with the digest that identifies it."""

    def __init__(self, output: Output, keys: Ints, values: list[Any]) -> None:
        """Hold results. For an output about points, `keys` are the keys of their periods."""
        self.output, self.keys, self.values = output, keys, values

    @classmethod
    def none(cls, output: Output) -> Self:
        return cls(output, np.empty(0, np.int64), [])

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def bodies(self) -> list[bytes]:
        return list(map(_encode, self.values))

    @cached_property
    def ids(self) -> list[str]:
        return list(map(event_id, self.bodies))

    @property
    def digests(self) -> Ints:
        """The first half of each event id."""
        return np.frombuffer(bytes.fromhex("".join(self.ids)), "<i8")[::2]

    def events(self, rows: Sequence[int], revisions: Sequence[int]) -> list[bytes]:
        bodies, ids = self.bodies, self.ids
        return [
            bodies[i][:-1] + f',"revision":{revision},"event_id":"{ids[i]}"}}'.encode()
            for i, revision in zip(rows, revisions, strict=True)
        ]


ResultsByOutput = dict[Output, Results]


def by_output(*results: Results) -> ResultsByOutput:
    return {each.output: each for each in results}


@dataclass(frozen=True)
class Placement:
    """A partition's identity, and the way to find the home partition of any key."""

    prefix: str
    partition: int
    home_of: Callable[[str], int]
    """The partition that a metering point, or a provider, belongs to."""


class Publisher:
    """Gives a partition's results their revisions, and keeps the gauges that sum them up."""

    def __init__(self, head: Head, placement: Placement) -> None:
        self.head, self.placement = head, placement

    def revise(
        self,
        results: Results,
        digests: Ints,
        revisions: Ints,
        rows: Ints,
        *,
        even_unchanged: bool = False,
        lowest_revision: int = 1,
    ) -> tuple[Ints, list[Outgoing]]:
        """Make an event of each result that differs from its key's last event.

        `digests` and `revisions` are those of the last events, and are brought up to date. `rows`
        is each result's place in them. Returns the places of the results that were sent.
        """
        head, new_digests = self.head, results.digests
        sent = np.flatnonzero((new_digests != digests[rows]) | even_unchanged)
        if not len(rows := rows[sent]):
            return sent, []
        digests[rows] = new_digests[sent]
        revisions[rows] = np.maximum(
            revisions[rows] + 1, max(head.lowest_revision, lowest_revision)
        )
        head.highest_revision = max(head.highest_revision, int(revisions[rows].max()))
        output, listed = results.output, sent.tolist()
        keys = output.keys_of(map(results.values.__getitem__, listed))
        events = results.events(listed, revisions[rows].tolist())
        return sent, [Outgoing(output.name, self.placement.partition, keys, events)]

    def move_gauges(self, before: Mapping[str, int], after: Mapping[str, int]) -> None:
        """Replace what some results added to the gauges before with what they add now."""
        gauges = self.head.tallies
        for name in sorted({*before, *after}):
            gauges[name] = gauges.get(name, 0) + after.get(name, 0) - before.get(name, 0)
            if not gauges[name]:  # Or a gauge for each day's deadline would stay for ever.
                del gauges[name]
