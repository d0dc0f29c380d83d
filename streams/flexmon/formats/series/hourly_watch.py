"""A warning for plain tables that look hourly.

By the contract a plain row is one quarter hour, however far apart the rows are.
"""

from collections.abc import Iterable, Iterator

import polars as pl

from flexmon.formats.file_batch import FileBatch
from flexmon.formats.input_file import InputFile
from flexmon.records.times import HOUR_US, PERIOD_US

_HOURS_TO_WARN = 3


def warning_if_hourly(
    file: InputFile, parts: Iterable[pl.DataFrame | FileBatch], consequence: str
) -> Iterator[pl.DataFrame | FileBatch]:
    hours: set[int] | None = None if file.options.minutes else set()
    for part in parts:
        if hours is not None:
            starts = (
                pl.Series(part.decoded.rows.period * PERIOD_US)
                if isinstance(part, FileBatch)
                else part["period_start"]
            )
            starts = starts.drop_nulls().unique()
            hours = None if (starts % HOUR_US != 0).any() else hours | set(starts // HOUR_US)
        yield part
    if hours and sum(hour + 1 in hours for hour in hours) >= _HOURS_TO_WARN - 1:
        file.summary.warn(
            f"every row starts on the hour, and is taken as one quarter hour; {consequence}. "
            "--minutes 15 or 60 says which these are"
        )
