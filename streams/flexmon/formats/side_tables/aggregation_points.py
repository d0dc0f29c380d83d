"""The grid point, market and side that each of a provider's Estfeed points stands for."""

from functools import lru_cache
from pathlib import Path

import polars as pl

from flexmon.formats.drafts import with_fault
from flexmon.formats.side_tables.whole_table import read_whole_table
from flexmon.formats.tables.vocabulary import Field
from flexmon.records.inputs import CHOICES
from flexmon.settings import FileOptions

# The second heading of each is its name in Estfeed's master data.
_FIELDS = {
    "aggregation_point": Field("text", "meterEic, meteringPointEic"),
    "metering_point": Field("text", "parentMeterEic, parent"),
    "market": Field("text", "aggregationProductType"),
    "side": Field("text", "assetType"),
    "provider": Field("text"),
}
_PRODUCTS = {"D1": "day_ahead", "D": "intraday"}


def lacking_options(options: FileOptions) -> list[str]:
    """What is lacking before volumes can be read from Estfeed, or written for it."""
    causes = []
    if not options.up_is:
        causes.append("Estfeed does not say whether IN or OUT means up; pass --up-is in or out")
    if not options.aggregation_points:
        causes.append("each point needs its parent, market and side; pass --aggregation-points")
    return causes


def read_aggregation_points(options: FileOptions) -> pl.DataFrame:
    path = options.aggregation_points or ""
    return _read(path, Path(path).stat().st_mtime_ns, options.encoding)


@lru_cache(maxsize=4)
def _read(path: str, _changed_ns: int, encoding: str | None) -> pl.DataFrame:
    options = FileOptions(encoding=encoding)
    return read_whole_table(path, "aggregation-points", _FIELDS, options, ["provider"], _checked)[0]


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(pl.col("market").replace(_PRODUCTS))
    for name in ("market", "side"):
        cause = f"{name}: use one of {', '.join(CHOICES[name])}"
        rows = with_fault(rows, ~pl.col(name).is_in(CHOICES[name]), cause)
    twice = ~pl.col("aggregation_point").is_first_distinct()
    return with_fault(rows, twice, "aggregation_point: listed twice")
