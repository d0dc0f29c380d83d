"""A table of series: a row for each key and time, a column for each key, or one series alone."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import polars as pl

from flexmon.crosszonal.files.keys import key_of_file_name, key_of_heading
from flexmon.crosszonal.files.production_types import summed
from flexmon.crosszonal.files.quantities import TIME, TYPE, Quantity
from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import FAULT, GOOD, LINE, ORIGINAL, whole, with_absent, with_needed
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import listed
from flexmon.formats.series.lengths import MINUTES, moved_to_starts, with_spacing
from flexmon.formats.series.prices import zone_of
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout
from flexmon.formats.tables.headings import squashed
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.words import respelt
from flexmon.records.faults import shown

COLUMNS = (LINE, ORIGINAL, FAULT, TIME, "key", "value")


def read_series_table(
    file: InputFile, table: Table, quantity: Quantity, is_summand: Callable[[str], bool]
) -> pl.DataFrame:
    """Drafts with `COLUMNS`. Where a heading `is_summand`, the value is those columns' sum."""
    layout = find_layout(file, table, quantity.fields)
    if not layout.has(TIME) and not quantity.may_stand:
        raise layout.missing(TIME)
    headings = {place: layout.header.cells[place] for place in layout.others}
    keyed = {p: key_of_heading(text, quantity.words.split()) for p, text in headings.items()}
    wide = {place: key for place, key in keyed.items() if key in quantity.keys}
    if wide and not layout.has(*quantity.key_fields) and quantity.name not in layout.chosen:
        return _wide(layout, quantity, wide)

    places = [layout.places[quantity.name]] if layout.has(quantity.name) else []
    places = places or [place for place, text in headings.items() if is_summand(text)]
    places = places or [place for place, text in headings.items() if text in ("0", "value")]
    if not places:
        example = f"; or head a column for each with its name, such as {quantity.keys[0]}"
        raise layout.missing(quantity.name, hint=example)
    rows, names = _read(layout, quantity, places)
    rows = _with_keys(file, quantity, _only_day_ahead(file, rows)).with_columns(value=names[0])
    if len(names) > 1:
        rows = pl.concat(
            rows.select(*COLUMNS[:-1], pl.lit(headings[place]).alias(TYPE), value=name)
            for place, name in zip(places, names, strict=True)
        )
    if TYPE in rows:
        rows = summed(file, with_needed(rows, [TYPE]), is_summand)
    return rows.select(COLUMNS)


def _wide(layout: Layout, quantity: Quantity, keys: dict[int, str]) -> pl.DataFrame:
    for key in (key for key in keys.values() if list(keys.values()).count(key) > 1):
        raise layout.file.refusal(f"two columns are for {key}", layout.header.line)
    rows, names = _read(layout, quantity, list(keys))
    rows = _only_day_ahead(layout.file, rows)
    return pl.concat(
        rows.with_columns(key=pl.lit(key), value=name).select(COLUMNS)
        for name, key in zip(names, keys.values(), strict=True)
    )


def _read(layout: Layout, quantity: Quantity, places: list[int]) -> tuple[pl.DataFrame, list[str]]:
    """Read these columns as the quantity. Returns the drafts, and the columns' names."""
    layout.drop(quantity.name)
    names = [squashed(layout.header.cells[place]) or quantity.name for place in places]
    for name in (name for name in names if names.count(name) > 1):
        raise layout.file.refusal(f"two columns are named {name}", layout.header.line)
    layout = replace(
        layout,
        fields={**layout.fields, **dict.fromkeys(names, quantity.field)},
        places=layout.places | dict(zip(names, places, strict=True)),
    )
    series = [*quantity.key_fields, "kind", TYPE]
    if layout.has(TIME):
        find_series(layout, series, places)
    cells = Cells(layout, usual_unit=quantity.unit)
    layout.file.refuse_if_lacking()
    rows = whole(layout.file, cells.read(series)).sort(LINE)
    if layout.labels_end:
        groups = ["#all", *(name for name in series if name in rows.columns)]
        rows = with_absent(rows, {MINUTES: pl.Int64, "#all": pl.String})
        rows = with_spacing(rows.rename({TIME: "period_start"}), groups, labels_end=True)
        rows = moved_to_starts(rows).rename({"period_start": TIME})
    # Cells gives power in kW.
    values = pl.col(names) / (1000 if quantity.field.kind == "power" else 1)
    return with_absent(rows, {TIME: pl.Int64}).with_columns(values), names


def _only_day_ahead(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    if "kind" not in rows:
        return rows
    rows = with_needed(rows, ["kind"])
    kept = rows.filter(~GOOD | (pl.col("kind") == "day_ahead"))
    file.summary.count("prices of other kinds", len(rows) - len(kept))
    return kept


def _with_keys(file: InputFile, quantity: Quantity, rows: pl.DataFrame) -> pl.DataFrame:
    if not all(name in rows for name in quantity.key_fields):
        return rows.with_columns(key=pl.lit(_only_key(file, quantity)))
    for name in quantity.key_fields:
        rows = respelt(with_needed(rows, [name]), name, zone_of)
    rows = rows.with_columns(key=pl.concat_str(list(quantity.key_fields), separator="-"))
    is_foreign = GOOD & ~pl.col("key").is_in(quantity.keys)
    if foreign := sorted(rows.filter(is_foreign)["key"].unique()):
        file.summary.warn(f"rows for {listed(foreign)} are outside the model, and are not used")
    return rows.filter(~is_foreign)


def _only_key(file: InputFile, quantity: Quantity) -> str:
    is_zonal = "zone" in quantity.key_fields
    if is_zonal and file.options.zone:
        if (zone := zone_of(file.options.zone)) not in quantity.keys:
            raise file.refusal(f"zone {shown(zone)} is not one of {', '.join(quantity.keys)}")
        return zone
    key = key_of_file_name(Path(file.summary.path).stem)
    if key is None or key not in quantity.keys:
        option = "zone=EE" if is_zonal else "fill=from=EE fill=to=LV"
        needed = " and ".join(quantity.key_fields)
        raise file.refusal(f"has no column for {needed}; add such as {option} after its name")
    file.summary.note(f"{key} taken from the file's name")
    return key
