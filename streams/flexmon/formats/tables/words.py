"""Columns that hold one of a few words."""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from flexmon.formats.drafts import with_causes
from flexmon.formats.tables.headings import squashed
from flexmon.records.faults import shown


def respelt(rows: pl.DataFrame, name: str, spell: Callable[[str], str]) -> pl.DataFrame:
    meant = {text: spell(text) for text in rows[name].drop_nulls().unique()}
    return rows.with_columns(pl.col(name).replace(meant)) if meant else rows


def with_choices(rows: pl.DataFrame, name: str, allowed: Sequence[str]) -> pl.DataFrame:
    expected = f"neither {' nor '.join(allowed)}"
    expected = expected if len(allowed) == 2 else f"not one of {', '.join(allowed)}"
    is_other = ~pl.col(name).is_in(allowed)
    return with_causes(rows, is_other, name, lambda text: f"{name}: {shown(text)} is {expected}")


def with_words(rows: pl.DataFrame, name: str, words: Mapping[str, str]) -> pl.DataFrame:
    """Replace each text by its meaning in `words`, by squashed spelling. Any other is a fault."""
    rows = respelt(rows, name, lambda text: words.get(squashed(text), text))
    return with_choices(rows, name, list(dict.fromkeys(words.values())))


def with_truth(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    text = pl.col(name)
    neither = ~text.is_in(["true", "false"])
    rows = with_causes(
        rows, neither, name, lambda t: f"{name}: {shown(t)} is neither true nor false"
    )
    return rows.with_columns(text == "true")
