"""Prices in a table: the contract's columns, a time and a price, or a column for each zone."""

import re
from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import whole, with_needed
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile, WrongKind
from flexmon.formats.known._price_columns import PRICE, find_prices
from flexmon.formats.series.lengths import MINUTES
from flexmon.formats.series.meter_rows import with_minutes
from flexmon.formats.series.prices import as_prices, choose_zone, report_gaps, zone_of
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.formats.tables.layout import END, Layout
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.vocabulary import fields
from flexmon.records.faults import shown
from flexmon.records.inputs.prices import PRICES, Price

_FIELDS = fields(*Price.__struct_fields__, "resolution", END, "zone", "unit")
_IS_PRICE = re.compile("price|hind|hinta", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"(?i:/ ?kwh|\b(cents?|senti|snt)\b)|\b(SEK|NOK|DKK|PLN|GBP|USD|CHF|CZK|HUF)\b"
)


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, _FIELDS)
    column = find_prices(layout)
    _refuse_other_units(layout)
    layout.need("period_start", PRICE)
    if not layout.has("kind") and "kind" not in file.fills and not column.kind:
        file.lacks("it does not say which prices these are; pass --fill kind=day_ahead, or another")
    layout.drop(*(["unit"] if layout.heading(PRICE).unit else []))
    find_series(layout, ["kind", "zone"], [layout.places[PRICE]])
    cells = Cells(layout, usual_unit=PRICE_UNIT if column.is_wholesale else None)
    file.refuse_if_lacking()
    rows = _of_one_zone(layout, with_minutes(whole(file, cells.read(["kind", "zone"]))))
    cells.refuse_if_ends_are_likely()
    is_assumed = not (layout.heading(PRICE).unit or layout.has("unit") or "unit" in file.fills)
    if is_assumed and rows.select(pl.col(PRICE).abs().max().is_between(0, 1, "none")).item():
        file.summary.warn(f"every price is under 1, so they may be for a kWh, not in {PRICE_UNIT}")
    if "kind" not in rows.columns:
        rows = rows.with_columns(kind=pl.lit(column.kind))
    if not file.summary.price_zones and not layout.has("kind"):
        file.summary.note("no zone is named")
    is_plain = layout.has("kind") and layout.is_plain(*Price.__struct_fields__)
    if is_plain and not file.options.minutes and MINUTES not in rows.columns:
        # By the contract each row is one quarter hour, however far apart the rows are.
        rows = with_needed(rows, [PRICE])
        report_gaps(file, rows, hint="; if these are hourly prices, pass --minutes 60")
        yield rows
    else:
        yield as_prices(file, rows, labels_end=layout.labels_end)


def _refuse_other_units(layout: Layout) -> None:
    """Refuse prices that a heading, a title or a column puts in another currency, or per kWh."""
    named = [layout.places[PRICE]] if layout.has(PRICE) else layout.others
    texts = [t for p in named if _IS_PRICE.search(t := layout.header.cells[p]) or layout.has(PRICE)]
    if layout.has(PRICE) and not layout.heading(PRICE).unit:
        texts += layout.titles.cells
    for place in layout.others:
        if layout.heading_at(place).name in ("currency", "valuuta"):
            texts += layout.sample(place)
    for text in filter(_OTHER_UNIT.search, texts):
        raise layout.file.refusal(
            f"its prices are in another unit, as {shown(text)} shows; get them in {PRICE_UNIT}",
            kind=WrongKind,
        )


def _of_one_zone(layout: Layout, rows: pl.DataFrame) -> pl.DataFrame:
    if not layout.has("zone") or not len(names := rows["zone"].drop_nulls().unique()):
        return rows
    zone = choose_zone(layout.file, set(map(zone_of, names)))
    is_other = pl.col("zone").is_in([n for n in names if zone_of(n) != zone]).fill_null(False)
    layout.file.summary.count("rows of other zones", len(rows.filter(is_other)))
    return with_needed(rows, ["zone"]).filter(~is_other)


FORMAT = Format("", [PRICES], Table, lambda _: True, _read, last_resort=True)
