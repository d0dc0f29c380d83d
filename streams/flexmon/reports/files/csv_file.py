"""Plain CSV: UTF-8, commas and decimal points."""

import re
from pathlib import Path

import polars as pl
import polars.selectors as cs

# A spreadsheet runs a cell that starts with one of these, even within quotes.
_LIKE_A_FORMULA = r"^(\s*[=+\-@]|['\t\r])"


def as_text(text: str) -> str:
    """One cell, as `write_csv` writes it."""
    return re.sub(_LIKE_A_FORMULA, r"'\1", text)


def write_csv(rows: pl.LazyFrame, path: Path, *, appends: bool = False) -> None:
    """Write CSV. Text that starts like a formula, or with an apostrophe, gets an apostrophe."""
    rows = rows.with_columns(
        cs.string().str.replace(_LIKE_A_FORMULA, "'${1}"),
        (cs.float() & cs.ends_with("_pct")).cast(pl.Decimal(20, 2)),
    )
    with path.open("ab" if appends else "wb") as file:
        rows.sink_csv(
            file,
            include_header=not file.tell(),
            float_precision=3,
            datetime_format="%Y-%m-%dT%H:%M:%SZ",
        )
