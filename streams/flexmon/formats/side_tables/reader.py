"""Reading a command's side tables, in which a bad row costs only itself."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from flexmon.formats.drafts import GOOD, LINE, rejections
from flexmon.formats.input_file import FileArgument, InputFile, rereadable
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.side_tables.whole_table import no_drafts, read_drafts
from flexmon.formats.tables.vocabulary import Fields
from flexmon.records.batch import Source
from flexmon.records.outputs.rejected import Rejected
from flexmon.rules.deadline import MARKET_ZONE

FILE = "#file"
"""The place of a row's file among the read summaries."""


class TableReader:
    """A reader of one command's side tables, which keeps a read summary for each file."""

    def __init__(
        self, on_rejected: Callable[[list[Rejected]], None], usual_zone: ZoneInfo = MARKET_ZONE
    ) -> None:
        self.read_summaries: list[ReadSummary] = []
        self._on_rejected, self._usual_zone = on_rejected, usual_zone

    def each(
        self, given: Sequence[FileArgument], read: Callable[[InputFile], pl.DataFrame]
    ) -> Iterator[pl.DataFrame]:
        for one in given:
            self.read_summaries.append(summary := ReadSummary(one.path, one.topic))
            with rereadable(Path(one.path)) as path:
                rows = read(InputFile(path, one.options, summary, usual_zone=self._usual_zone))
            yield rows.with_columns(pl.lit(len(self.read_summaries) - 1).alias(FILE))

    def rows(
        self,
        given: Sequence[FileArgument],
        fields: Fields,
        optional: Collection[str] = (),
        *,
        continuous: bool = False,
    ) -> pl.DataFrame:
        """Every row, good or bad."""
        parts = self.each(given, lambda f: read_drafts(f, fields, optional, continuous=continuous))
        return pl.concat([no_drafts(fields).with_columns(pl.lit(0).alias(FILE)), *parts])

    def without_bad(self, rows: pl.DataFrame) -> pl.DataFrame:
        for (number,), bad in rows.filter(~GOOD).group_by(FILE, maintain_order=True):
            summary = self.read_summaries[number]
            summary.rejected += len(bad)
            self._on_rejected(rejections(Source(summary.topic, file=summary.path), bad))
        return rows.filter(GOOD)

    def latest(self, rows: pl.DataFrame, *key: str) -> pl.DataFrame:
        """Keep the last row of each key. With no id, a row stands alone."""
        stands = pl.struct(key).is_last_distinct()
        stands |= pl.col("id").is_null() if "id" in key else False
        same = f"{', '.join(key[:-1])} and {key[-1]}"
        self.warn_of(rows.filter(~stands), f"rows replaced by a later one with the same {same}")
        return rows.filter(stands)

    def warn_of(self, rows: pl.DataFrame, what: str) -> None:
        by_file = rows.group_by(FILE).agg(pl.len(), pl.min(LINE))
        for number, count, line in by_file.iter_rows():
            self.read_summaries[number].warn(f"{what}: {count:,}, the first on line {line}")
