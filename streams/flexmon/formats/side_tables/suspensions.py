"""The operator's record of suspensions: whose, from when, and when each was lifted."""

from collections.abc import Iterable

import polars as pl

from flexmon.formats.drafts import with_fault
from flexmon.formats.input_file import FileArgument, InputFile
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.side_tables.whole_table import no_drafts, read_faultless
from flexmon.formats.tables.vocabulary import FIELDS, Field
from flexmon.records.times import PERIOD_US
from flexmon.rules.accuracy import Suspension

_FIELDS = {
    "provider": FIELDS["provider"],
    "valid_from": Field("date", "suspended from, suspended at, start, from, alates"),
    "valid_to": Field("date", "lifted, lifted at, lifted on, end, to"),
    "reason": Field("text", "põhjus"),
}


def read_suspensions(given: Iterable[FileArgument]) -> tuple[list[Suspension], list[ReadSummary]]:
    """Each suspension with its periods. A later row with the same start replaces the earlier."""
    files = [InputFile(g.place, g.options, ReadSummary(g.path, g.topic)) for g in given]
    parts = (read_faultless(file, _FIELDS, ["valid_to", "reason"], _checked) for file in files)
    rows = pl.concat([no_drafts(_FIELDS).select(*_FIELDS), *parts])
    rows = rows.unique(["provider", "valid_from"], keep="last").sort("provider", "valid_from")
    rows = rows.with_columns(-(-pl.col("valid_from", "valid_to") // PERIOD_US))
    return list(map(Suspension._make, rows.iter_rows())), [file.summary for file in files]


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    return with_fault(
        rows, pl.col("valid_to") < pl.col("valid_from"), "valid_to: before valid_from"
    )
