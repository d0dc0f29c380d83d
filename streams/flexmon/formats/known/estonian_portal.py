"""An Estonian customer portal's export: local times, kWh, and the point above the table."""

from collections.abc import Iterator

from flexmon.formats.containers.table import Table
from flexmon.formats.format import Format, Read
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._meter_tables import read_meter_table
from flexmon.formats.series.sums import ENERGIES
from flexmon.formats.tables.find_layout import has_headings
from flexmon.formats.tables.vocabulary import FIELDS
from flexmon.records.inputs.meter_readings import METER_READINGS

_TIMES = ("Periood", "Tund", "Algusaeg")
_VALUES = [name for energy in ENERGIES for name in FIELDS[energy].names]


def _recognises(table: Table) -> bool:
    times = [time for time in _TIMES if has_headings(table, time)]
    return any(has_headings(table, time, value) for time in times for value in _VALUES)


def _read(file: InputFile, table: Table) -> Iterator[Read]:
    if any("igakuine" in cell for row in table.head for cell in row.cells):
        file.summary.warn("its header notes that rows before 2013 may hold a whole month's energy")
    return read_meter_table(file, table, usual_unit="kWh", usual_mark="comma")


FORMAT = Format("an Estonian portal's export", [METER_READINGS], Table, _recognises, _read)
