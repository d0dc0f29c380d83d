"""The rows of `--storage`, which wait on disk until a month is settled."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, starmap
from operator import attrgetter

import numpy as np
import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.records import limits
from flexmon.records.batch import Batch
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.storage import StorageRows
from flexmon.records.outputs.rejected import Rejected
from flexmon.scratch import Scratch
from flexmon.settlement.storage_periods import StoragePeriod

_SCHEMA = {
    "point": pl.String,
    **dict.fromkeys(("period", "end", "scheme"), pl.Int64),
    **dict.fromkeys(("supplier", "storage_meter", "brp"), pl.String),
    "row": pl.Int64,
}
"""In the order of a `StoragePeriod`'s fields."""


class StorageBook:
    """Collects the rows, and can still reject one later."""

    def __init__(self) -> None:
        self._rows, self._texts = DiskTable([pl.DataFrame(schema=_SCHEMA)]), Scratch()
        self._origins: list[tuple[Batch, int, range]] = []
        """For each row: its batch without any records, its line, and where its text is."""

    def ingest(self, decoded: Decoded) -> list[Rejected]:
        """Returns the rows that are past the limit."""
        reason = f"record: the input has reached the limit of {limits.STORAGE_ROWS:,} storage rows"
        room = limits.STORAGE_ROWS - len(self._origins)
        faults = dict.fromkeys(range(room, len(decoded.keys)), reason)
        rejected, decoded = decoded.batch.reject(faults), decoded.without(faults)
        rows, batch = decoded.rows, decoded.batch
        assert isinstance(rows, StorageRows)
        numbers = range(len(self._origins), len(self._origins) + len(rows))
        columns = (rows.columns[name].tolist() for name in list(_SCHEMA)[1:-1])
        self._rows.add(pl.DataFrame([list(decoded.keys), *columns, numbers], _SCHEMA, orient="col"))
        blank = batch.take(rows.record[:0])
        for line, text in zip(batch.positions.tolist(), batch.values, strict=True):
            self._origins.append((blank, line, self._texts.append(text)))
        return rejected

    def by_point(self) -> Iterator[list[StoragePeriod]]:
        """Each point's rows, in order. Of those that start together, only the last counts."""
        rows = starmap(StoragePeriod, self._rows.sorted("point", "period").rows())
        for _, own in groupby(rows, attrgetter("point")):
            yield list({row.first: row for row in own}.values())

    def rejection(self, number: int, reason: str) -> list[Rejected]:
        blank, line, place = self._origins[number]
        own = replace(blank, values=[self._texts.read(place)], positions=np.array([line]))
        return own.reject({0: reason})
