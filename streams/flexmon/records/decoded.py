"""The outcome of decoding a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexmon.columns import Ints
from flexmon.records.batch import Batch
from flexmon.records.contract import Input
from flexmon.records.rows import Rows


@dataclass(frozen=True)
class Decoded:
    """The well-formed records of a batch, with their keys and their rows."""

    batch: Batch
    keys: Sequence[str]
    """Each record's key: its metering point, or the field that its input names instead."""
    rows: Rows

    @property
    def input(self) -> Input:
        return self.batch.source.input

    def only(self, records: Ints) -> Self:
        """Keep only these records, given in ascending order, and their rows."""
        if len(records) == len(self.keys):
            return self
        renumbered = np.full(len(self.keys), -1)
        renumbered[records] = np.arange(len(records))
        rows = self.rows.take(renumbered[self.rows.record] >= 0)
        rows.record = renumbered[rows.record]
        keys = [self.keys[i] for i in records.tolist()]
        return replace(self, batch=self.batch.take(records), keys=keys, rows=rows)

    def without(self, faults: dict[int, str]) -> Self:
        if not faults:
            return self
        return self.only(np.delete(np.arange(len(self.keys)), list(faults)))
