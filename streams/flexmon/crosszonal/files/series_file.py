"""A file of series, in any container. An exchange's prices are read once for each zone."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import msgspec
import polars as pl

from flexmon.crosszonal.files.quantities import PRICE, TIME, Quantity
from flexmon.crosszonal.files.series_table import read_series_table
from flexmon.crosszonal.grid import ZONES
from flexmon.formats.catalogue import formats, read_content
from flexmon.formats.checked_options import check_options
from flexmon.formats.drafts import GOOD, ORIGIN, WITHIN, with_absent
from flexmon.formats.input_file import InputFile, WrongKind
from flexmon.formats.opening import Content
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.series.prices import NoSuchZone
from flexmon.formats.series.series_lines import series_lines
from flexmon.formats.series.stretches import Sorted, coded, stretches
from flexmon.formats.side_tables.whole_table import as_table, read_parts
from flexmon.records.inputs.prices import PRICES

NO_SERIES = pl.DataFrame(schema={**ORIGIN, TIME: pl.Int64, "key": pl.String, "value": pl.Float64})


def read_series_file(
    file: InputFile, quantity: Quantity, is_summand: Callable[[str], bool]
) -> pl.DataFrame:
    check_options(file.options, (*quantity.key_fields, "kind"))

    def read(part: InputFile, content: Content) -> pl.DataFrame:
        rows = with_absent(_read_part(part, content, quantity, is_summand), ORIGIN)
        within = pl.concat_str(
            pl.lit(part.within, pl.String), WITHIN, separator=", ", ignore_nulls=True
        )
        return (
            rows.with_columns(within.alias(WITHIN)).select(NO_SERIES.columns).cast(NO_SERIES.schema)
        )

    rows = read_parts(file, read, "holds no table")
    keys = set(rows.filter(GOOD)["key"].unique())
    if len(timed := rows.filter(GOOD).drop_nulls([TIME, "value"])):
        in_order = Sorted.of(coded(timed["key"]), timed[TIME].to_numpy())
        what = "price" if quantity is PRICE else "MW"
        file.summary.series = series_lines(
            [stretches(in_order, what, timed["value"].to_numpy())[0]]
        )
    file.summary.note(f"for {', '.join(key for key in quantity.keys if key in keys) or 'nothing'}")
    return rows


def _read_part(
    part: InputFile, content: Content, quantity: Quantity, is_summand: Callable[[str], bool]
) -> pl.DataFrame:
    if quantity is PRICE and _is_an_exchanges(content):
        return _every_zone(part, content)
    if (table := as_table(part, content)) is None:
        raise part.refusal("holds no table", kind=WrongKind)
    rows = read_series_table(part, table, quantity, is_summand)
    part.summary.forms[table.kind] = None
    return rows


def _is_an_exchanges(content: Content) -> bool:
    return any(
        isinstance(content, known.container) and known.recognises(content)
        for known in formats()
        if list(known.inputs) == [PRICES] and not known.last_resort
    )


def _every_zone(part: InputFile, content: Content) -> pl.DataFrame:
    found, row_counts = [NO_SERIES], [0]
    for zone in ZONES:
        summary = ReadSummary(part.summary.path, PRICES.name)
        one = replace(
            part, summary=summary, options=msgspec.structs.replace(part.options, zone=zone)
        )
        with suppress(NoSuchZone):
            for rows in read_content(one, content):
                assert isinstance(rows, pl.DataFrame)
                rows = rows.filter(~GOOD | (pl.col("kind") == "day_ahead"))
                rows = rows.rename({"period_start": TIME, PRICE.name: "value"})
                found.append(with_absent(rows, ORIGIN).with_columns(key=pl.lit(zone)))
            part.summary.forms |= summary.forms
            part.summary.note_times(*summary.of_times)
            row_counts.append(summary.rows)
    part.summary.rows += max(row_counts)
    return pl.concat(found, how="diagonal_relaxed")
