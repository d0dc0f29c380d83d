"""Fingrid Datahub's export. Consumption and production come in files that look alike."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.meter_rows import by_direction, read_meter_rows
from flexmon.formats.series.readings import as_readings
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, has_headings
from flexmon.formats.tables.vocabulary import Field
from flexmon.records.inputs.meter_readings import METER_READINGS

_FIELDS = {
    "metering_point": Field("text", "Mittauspisteen tunnus"),
    "period_start": Field("time", "Alkuaika"),
    "energy_kwh": Field("energy", "Määrä"),
    "resolution": Field("text", "Resoluutio"),
    "unit": Field("text", "Yksikkötyyppi"),
    "quality": Field("text", "Laatu"),
    "direction": Field("text"),
}
_IN_NAMES = {"consumption": ("consumption", "kulutus"), "production": ("production", "tuotanto")}


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, _FIELDS)
    layout.need("period_start", "energy_kwh")
    quality = pl.col("quality").str.to_uppercase() if layout.has("quality") else pl.lit("OK")
    has_value = (quality != "MISSING").fill_null(True) & (pl.col("energy_kwh") != "null")
    cells = Cells(
        layout,
        usual_mark="comma",
        prepare=lambda rows: rows.with_columns(pl.when(has_value).then("energy_kwh")),
    )
    rows = read_meter_rows(layout, cells).with_columns(estimated=quality != "OK")
    name = (file.within or Path(file.summary.path).name).lower()
    named = [side for side, words in _IN_NAMES.items() if any(word in name for word in words)]
    if "direction" in rows.columns and named and file.fills.get("direction", named[0]) not in named:
        file.summary.warn(f"its name says {named[0]}, but it is read as --fill direction says")
    if "direction" not in rows.columns and len(named) == 1:
        file.summary.note(f"{named[0]}, by the file's name")
        rows = rows.with_columns(direction=pl.lit(named[0]))
    yield as_readings(file, by_direction(layout, rows, "energy_kwh"))


def _recognises(table: Table) -> bool:
    return has_headings(table, "Mittauspisteen tunnus", "Alkuaika")


FORMAT = Format("Fingrid Datahub's export", [METER_READINGS], Table, _recognises, _read)
