"""Cells that stand for no measurement: a word such as `unavailable`, or a number such as -999."""

import polars as pl

from flexmon.formats.drafts import FAULT, GOOD, LINE
from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.quality import IS_BAD

IS_OUTAGE = "#outage"
"""The row says that nothing was measured. An empty cell says nothing."""
_WORDS = ("unavailable", "unknown")
_NINES = [10**digits - less for digits in range(3, 10) for less in (1, 0.1, 0.01)]
_REGISTER_LIMITS = [
    (2**bits - less) / scale
    for bits in (15, 16, 31, 32)
    for less in (0, 1, 2)
    for scale in (1, 10, 100, 1000)
]
_EITHER_SIGN = [float(round(n, 3)) for n in (*_NINES, *_REGISTER_LIMITS)]
"""What devices send, with either sign, when they have no value."""
_ONLY_IF_NEGATIVE = [-99.0, -99.9, -99.99, -7777.0, -8888.0, -77777.0, -88888.0]
SENTINELS = frozenset([*_EITHER_SIGN, *(-n for n in _EITHER_SIGN), *_ONLY_IF_NEGATIVE])
_ONLY_AMONG_POSITIVE = -1.0


def without_placeholders(file: InputFile, rows: pl.DataFrame, field: str) -> pl.DataFrame:
    """Empty the cells of a column of texts that stand for no measurement."""
    text, told = pl.col(field), file.options.missing
    is_placeholder = text.str.to_lowercase().is_in([word.lower() for word in (*_WORDS, *told)])
    if len(numbers := _as_number(pl.Series(told, dtype=pl.String)).drop_nulls()):
        is_placeholder |= pl.lit(_as_number(rows[field])).is_in(numbers.implode())
    rows = rows.with_columns((is_placeholder.fill_null(False) & GOOD).alias("#placeholder"))
    file.summary.count("values that mean no measurement", int(rows["#placeholder"].sum()))
    is_outage = pl.any_horizontal(n for n in ("#placeholder", IS_BAD) if n in rows.columns)
    so_far = pl.col(IS_OUTAGE) if IS_OUTAGE in rows.columns else pl.lit(False)
    rows = rows.with_columns(pl.when(~is_outage).then(text), (so_far | is_outage).alias(IS_OUTAGE))
    return rows.drop("#placeholder")


def warn_of_sentinels(file: InputFile, rows: pl.DataFrame, field: str) -> None:
    """Warn of numbers that devices use for no value, if they lie far from a point's others."""
    value, point = pl.col(field), "metering_point"
    rows = rows if point in rows.columns else rows.with_columns(pl.lit("").alias(point))
    # Few points have one as their least or greatest value, and only those need a closer look.
    extremes = rows.group_by(point).agg(least=value.min(), most=value.max())
    suspects = extremes.filter(_is_sentinel(pl.col("least")) | _is_sentinel(pl.col("most")))
    if not len(suspects):
        return
    rows = rows.select(point, field, LINE, FAULT).join(
        suspects, point, "semi", maintain_order="left"
    )
    usual = pl.when(~_is_sentinel(value) & GOOD).then(value)
    least, most = usual.min().over(point), usual.max().over(point)
    share = pl.when(value.abs() < 10_000).then(0.5).otherwise(0.1)  # Few real values are so long.
    margin = pl.max_horizontal(most - least, least.abs() * share, most.abs() * share)
    is_far = ~value.is_between(least - margin, most + margin) | ((value < 0) & (least >= 0))
    is_far = is_far.fill_null((value <= -999) | (value >= 32767))  # It is the only value.
    is_far &= (value != _ONLY_AMONG_POSITIVE) | (least > 0)
    found = rows.filter(_is_sentinel(value), GOOD, is_far).unique(field, maintain_order=True)
    for number, line in found.select(field, LINE).iter_rows():
        if not any(said.startswith(f"{number:.13g}, ") for said in file.summary.warnings):
            file.summary.warn(
                f"{number:.13g}, first on line {line}, is used as a value but looks like a "
                f"device's code for none; if so, pass --missing={number:.13g}"
            )


def _is_sentinel(value: pl.Expr) -> pl.Expr:
    return value.is_in([*sorted(SENTINELS), _ONLY_AMONG_POSITIVE])


def _as_number(texts: pl.Series) -> pl.Series:
    plain = texts.str.replace_many([",", "\u2212", " ", "\xa0"], [".", "-", "", ""])
    return plain.cast(pl.Float64, strict=False)
