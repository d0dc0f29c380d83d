"""Estfeed Datahub's Excel templates, the current one and the one before."""

from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import GOOD, with_absent, with_fault
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._estfeed import NET_ALONE, READING_TYPES, with_hub_lengths
from flexmon.formats.series.declarations import as_estfeed_records
from flexmon.formats.series.meter_rows import read_meter_rows
from flexmon.formats.series.sums import ENERGIES
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, has_headings
from flexmon.formats.tables.vocabulary import FIELDS, Field
from flexmon.records.field_types import SIDES
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.meter_readings import METER_READINGS

_FIELDS = {
    "metering_point": FIELDS["metering_point"],
    "period_start": Field("time"),
    "resolution": Field("text"),
    "production_kwh": Field("energy", "IN Quantity, Quantity IN"),
    "consumption_kwh": Field("energy", "OUT Quantity, Quantity OUT"),
    "production_type": Field("text", "Reading Type IN"),
    "consumption_type": Field("text", "Reading Type OUT"),
    "net_in": Field("text", "NET IN Quantity"),
    "net_out": Field("text", "NET OUT Quantity"),
}


def _recognises(table: Table) -> bool:
    quantities = (name for energy in ENERGIES for name in _FIELDS[energy].names)
    return any(has_headings(table, "Period Start", name) for name in quantities)


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, _FIELDS)
    layout.need("period_start")
    if not layout.has(*ENERGIES):
        raise layout.missing("consumption_kwh or production_kwh")

    def without_phantoms(rows: pl.DataFrame) -> pl.DataFrame:
        """Drop rows with no quantity. The hub has given some a wrong time, upsetting the order."""
        rows = with_absent(rows, {name: pl.String for name in _FIELDS if name != "metering_point"})
        empty = pl.all_horizontal(pl.col(ENERGIES).is_null())
        rows = with_fault(rows, empty & pl.coalesce("net_in", "net_out").is_not_null(), NET_ALONE)
        file.summary.count("rows without a value", len(rows.filter(GOOD & empty)))
        return rows.filter(~(GOOD & empty)).drop(name for name in ENERGIES if not layout.has(name))

    rows = read_meter_rows(layout, Cells(layout, usual_mark="comma", prepare=without_phantoms))
    for side in SIDES:
        written = pl.col(f"{side}_type").str.to_uppercase()
        unknown = ~written.is_in(list(READING_TYPES))
        rows = with_fault(rows, unknown, "Reading Type: neither METERED nor ESTIMATED")
        estimated = written.replace_strict(READING_TYPES, default=None, return_dtype=pl.Boolean)
        rows = rows.with_columns(estimated.alias(f"{side}_estimated"))
    yield as_estfeed_records(file, with_hub_lengths(rows))


FORMAT = Format("Estfeed's template", [METER_READINGS, ACTIVATIONS], Table, _recognises, _read)
