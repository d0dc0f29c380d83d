"""Which of ENTSO-E's production types are dispatchable (3.4.1), and their sum."""

import re
from collections.abc import Callable, Collection

import polars as pl

from flexmon.crosszonal.files.quantities import TIME, TYPE
from flexmon.formats.drafts import GOOD
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import squashed
from flexmon.records.faults import shown

_DISPATCHABLE = re.compile(
    "biomass|fossil|gas|coal|lignite|oil|peat|hydro|nuclear|waste|geothermal|other|storage"
)
_NOT_THAT = re.compile("wind|solar|consumption|price|total")


def is_dispatchable(heading: str, left_out: Collection[str]) -> bool:
    name = squashed(heading)
    is_left_out = _NOT_THAT.search(name) or any(squashed(text) in name for text in left_out)
    return bool(_DISPATCHABLE.search(name)) and not is_left_out


def summed(file: InputFile, rows: pl.DataFrame, is_summand: Callable[[str], bool]) -> pl.DataFrame:
    """Sum the rows of dispatchable types. A sum needs every type that its zone has at any time."""
    good, time = rows.filter(GOOD), ["key", TIME]
    types = {name: is_summand(name) for name in good[TYPE].unique(maintain_order=True)}
    summands = [name for name, is_used in types.items() if is_used]
    if types and not summands:
        raise file.refusal(f"none of its types is known as dispatchable: {listed(list(types))}")
    file.summary.note(f"the sum of {', '.join(map(shown, summands))}")
    if others := [name for name in types if name not in summands]:
        file.summary.note(f"without {listed(others)}")
    given = good.filter(pl.col(TYPE).is_in(summands)).drop_nulls("value")
    latest = given.unique([*time, TYPE], keep="last", maintain_order=True)
    if repeats := len(given) - len(latest):
        file.summary.warn(f"values that replace an earlier one: {repeats:,}")
    _warn_of_gaps(file, latest)
    is_whole = pl.len().over(time) == pl.col(TYPE).n_unique().over("key")
    sums = latest.with_columns(pl.when(is_whole).then(pl.sum("value").over(time)).alias("value"))
    return pl.concat([sums.unique(time, maintain_order=True), rows.filter(~GOOD)])


def _warn_of_gaps(file: InputFile, rows: pl.DataFrame) -> None:
    rows = rows.with_columns(times=pl.col(TIME).n_unique().over("key"))
    gaps = rows.group_by("key", TYPE, maintain_order=True).agg(pl.first("times") - pl.len())
    for zone, name, count in gaps.filter(pl.col("times") > 0).iter_rows():
        file.summary.warn(
            f"times with no sum for {zone}, since {shown(name)} has no value: {count:,}; "
            "--leave-out drops a type"
        )
