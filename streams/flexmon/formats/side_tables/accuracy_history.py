"""Earlier months' baseline accuracy, as `settle` wrote it."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

import polars as pl

from flexmon.formats.drafts import FAULT, with_fault
from flexmon.formats.side_tables.whole_table import read_whole_table
from flexmon.formats.tables.vocabulary import FIELDS, Field
from flexmon.formats.tables.words import with_truth
from flexmon.rules.accuracy import passes
from flexmon.rules.months import parse_month
from flexmon.settings import FileOptions

_FIELDS = {
    "provider": FIELDS["provider"],
    "month": Field("text", "kuu"),
    "error_pct": Field("number"),
    "passes": Field("text"),
}


def read_history(paths: Iterable[str]) -> dict[str, dict[int, bool]]:
    """Whether each provider passed each month. `passes` is exact, where `error_pct` is rounded."""
    history: defaultdict[str, dict[int, bool]] = defaultdict(dict)
    for path in paths:
        rows, _ = read_whole_table(path, "history", _FIELDS, FileOptions(), ["passes"], _checked)
        for provider, month, percent, passed in rows.iter_rows():
            passed = passes(Fraction(str(percent))) if passed is None else passed
            history[provider.removeprefix("'")][parse_month(month)] = passed
    return history


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    # A month that is unknown has no error.
    rows = rows.filter(~pl.col(FAULT).eq_missing("error_pct: missing"))
    is_month = pl.col("month").str.contains("^2[0-9]{3}-(0[1-9]|1[0-2])$")
    rows = with_fault(rows, ~is_month, "month: not written as 2026-01")
    return with_truth(rows.with_columns(pl.col("passes").str.to_lowercase()), "passes")
