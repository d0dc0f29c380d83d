"""The end of a row, from a column of its own or from a span such as `10:00 - 10:15`."""

import re
from collections.abc import Iterable

import polars as pl

from flexmon.formats.tables import written_times as written
from flexmon.records.times import HOUR_US

CLOCK_ALONE = "^[0-9]{1,2}[:.][0-9]{2}([^.]|$|[.][0-9]{2}$)"
MIDNIGHT = "^0?0:00(:00)?$"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}"
_SPAN = rf"^(.*?{_CLOCK}.*?)(?:\s+-\s+|\s*[/\u2013]\s*)(.*{_CLOCK}.*)$"
_TIGHT_SPAN = rf"^((?:.* )?{_CLOCK})-({_CLOCK})$"
# ENTSO-E adds these where the clocks change. The order of the rows says as much.
_SUMMER_OR_NOT = r"\s*\((?:CES?T|EES?T)\)"
_DAY_US = 24 * HOUR_US


def are_spans(cells: list[str]) -> bool:
    if 2 * sum(bool(re.match(_SPAN, cell)) for cell in cells) > len(cells):
        return True
    # In 10:00-10:15 the end looks like an offset from UTC, but an offset would not keep changing.
    ends = {found[2] for cell in cells if (found := re.match(_TIGHT_SPAN, cell))}
    return len(ends) > 2 or any(end[-2:] in ("15", "45") for end in ends)


def start_and_end(span: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    span = span.str.replace_all(_SUMMER_OR_NOT, "")
    start, end = (
        pl.coalesce(span.str.extract(_SPAN, group), span.str.extract(_TIGHT_SPAN, group))
        for group in (1, 2)
    )
    return pl.coalesce(start, span), end


def midnight_ends_its_date(parts: Iterable[pl.DataFrame]) -> bool:
    """Whether 00:00 in `clock` is the end of its `day`, by which day its neighbours have."""
    votes, previous = 0, pl.DataFrame()
    day, clock = pl.col("day"), pl.col("clock").str.strip_chars()
    for part in parts:
        rows = pl.concat([previous, part.select(day, clock)], how="diagonal")
        for side in (1, -1):
            is_same_day, beside = day == day.shift(side), clock.shift(side)
            is_evening = beside.str.starts_with("23")
            is_near = is_evening | (
                beside.str.contains("^0?[01]:") & ~beside.str.contains(MIDNIGHT)
            )
            vote = pl.when(is_same_day == is_evening).then(1).otherwise(-1)
            votes += rows.select(vote.filter(clock.str.contains(MIDNIGHT), is_near).sum()).item()
        previous = rows.tail(1)
    return votes > 0


def written_lengths_us(starts: pl.Series, ends: pl.Series, *, month_first: bool) -> pl.Series:
    """From each start to its end: by their offsets if both have one, or else on the clock."""
    pairs = pl.DataFrame({"start": starts, "end": ends})
    distinct = pairs.unique()
    is_clock = pl.col("end").str.contains(CLOCK_ALONE)
    dated = pl.when(is_clock).then("2000-01-01 " + pl.col("end")).otherwise("end")
    (start, start_wall), (end, end_wall) = (
        written.parts(distinct.select(text=text)).select(
            instant=written.instant_us(month_first=month_first),
            wall=written.wall_us(month_first=month_first),
        )
        for text in (pl.col("start"), dated)
    )
    on_the_clock = pl.lit(end_wall - start_wall)
    length = pl.when(is_clock).then((on_the_clock - 1) % _DAY_US + 1)
    distinct = distinct.with_columns(length=pl.coalesce(length, pl.lit(end - start), on_the_clock))
    return pairs.join(distinct, ["start", "end"], how="left", maintain_order="left")["length"]
