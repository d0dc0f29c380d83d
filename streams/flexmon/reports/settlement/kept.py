"""The ledger and the bases that an issue keeps for later corrections, as Parquet."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.settlement.manifest import Issued

_ROW_GROUP = 20_000
"""A group is in memory whole, and its ids may be long."""


def write_kept(rows: DiskTable, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    rows.lazy().sink_parquet(path, row_group_size=_ROW_GROUP)


def read_kept(issued: Issued, file: str) -> Iterator[pl.DataFrame]:
    rows = pl.scan_parquet(issued.checked(file), glob=False, hive_partitioning=False)
    for start in range(0, rows.select(pl.len()).collect().item() or 1, _ROW_GROUP):
        yield rows.slice(start, _ROW_GROUP).collect()
