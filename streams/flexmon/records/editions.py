"""Where in a partition's input one way of reading records gave way to the next."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np
from msgspec import Struct

from flexmon.records.batch import Batch
from flexmon.records.inputs import INPUTS
from flexmon.rules.rulebook import Edition


class EditionEnds(Struct):
    """For each input, the offset at which each earlier edition ended in one partition.

    A record is always read as it was first read, or an audit would differ from what was published.
    """

    first: dict[str, int] = {}
    mended: dict[str, int] = {}

    @classmethod
    def all_first(cls) -> Self:
        """For input that only a release with the first edition has read."""
        return cls(dict.fromkeys(INPUTS, 2**62))

    def split(self, batch: Batch, latest: Edition) -> Iterator[Batch]:
        """The parts of a batch, each with its edition."""
        topic = batch.source.topic
        first_end = self.first.get(topic, 0)
        ends = first_end, max(first_end, self.mended.get(topic, 0))
        edges = 0, *batch.positions.searchsorted(ends).tolist(), len(batch)
        editions = Edition.FIRST, Edition.MENDED, latest
        for edition, (start, end) in zip(editions, pairwise(edges), strict=True):
            if end > start:
                part = batch if end - start == len(batch) else batch.take(np.arange(start, end))
                yield replace(part, edition=edition)
