"""The internal topic that brings a partition its forwarded records, and the watermark.

A tick follows the forwarded records that it covers, so one log puts both in order.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from flexmon.columns import runs
from flexmon.records import limits
from flexmon.records.batch import Batch, Source
from flexmon.records.contract import RELAY
from flexmon.records.editions import EditionEnds
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.origin import Origin, encode_origin
from flexmon.records.skews import Skew
from flexmon.rules.rulebook import Edition
from flexmon.settings import Rules
from flexmon.state.codec import Codec

_BUNDLE_BYTES = 500_000


class RulesInForce(Struct):
    """The settings that a partition judges by. They are in its ticks, where auditors read them."""

    rules: Rules
    editions: EditionEnds
    skews: list[Skew] = []
    has_admitted: bool = False
    """Whether it has read any record that came from a provider's own topic."""


class Tick(Struct, tag="tick"):
    """A watermark: every input that arrived before this time has reached its home partition."""

    time_ms: Annotated[int, Meta(ge=0, lt=2**47)]
    in_force: RulesInForce | None = None
    """Formats 1 and 2 do not state it."""


class Forwarded(Struct, tag="forwarded"):
    """Records that a producer put in another partition than their point's, or that all need."""

    topic: str
    partition: int
    offsets: list[int]
    arrivals_ms: list[int]
    stamps: list[int]
    values: list[bytes]
    edition: Edition = Edition.FIRST
    keys: list[bytes] = []
    origins: list[Origin | None] = []

    def __post_init__(self) -> None:
        lengths = {len(self.offsets), len(self.arrivals_ms), len(self.stamps), len(self.values)}
        lengths |= {len(self.keys or self.values), len(self.origins or self.values)}
        if self.topic not in INPUT_TOPICS or len(lengths) > 1:
            raise ValueError("not a bundle of input records")
        # A time must fit a stamp, beside the partition's number.
        times_ms, numbers = self.arrivals_ms or [0], self.offsets + self.stamps or [0]
        if min(times_ms) < 0 or max(times_ms) >= 2**47 or max(numbers) >= 2**63:
            raise ValueError("a time, an offset or a stamp is out of range")

    def to_batch(self, prefix: str) -> Batch:
        offsets, arrivals_ms, stamps = np.array(
            [self.offsets, self.arrivals_ms, self.stamps], np.int64
        )
        source = Source.in_kafka(prefix, self.topic, self.partition)
        details = self.edition, self.keys, self.origins
        return Batch(source, self.values, offsets, arrivals_ms, stamps, *details)


CODEC: Codec[Tick | Forwarded] = Codec(Tick | Forwarded, RELAY)
encode, decode = CODEC.encode, CODEC.decode


def bundles(batch: Batch) -> Iterator[bytes]:
    assert batch.source.partition is not None
    # A rejection shows no more of a key than this.
    keys = [key[: limits.TEXT_CHARACTERS] for key in batch.keys]
    sizes = np.fromiter(map(len, batch.values), np.int64, len(batch)) + max(
        map(len, keys), default=0
    )
    if batch.origins:
        sizes += [len(encode_origin(origin)) for origin in batch.origins]
    for part in runs(np.cumsum(sizes) // _BUNDLE_BYTES):
        yield encode(
            Forwarded(
                topic=batch.source.topic,
                partition=batch.source.partition,
                offsets=batch.positions[part].tolist(),
                arrivals_ms=batch.arrivals_ms[part].tolist(),
                stamps=batch.stamps[part].tolist(),
                values=list(batch.values[part]),
                edition=batch.edition,
                keys=keys[part],
                origins=list(batch.origins[part]),
            )
        )
