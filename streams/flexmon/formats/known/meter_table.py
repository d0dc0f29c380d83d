"""Meter data in any other table. Its headings, or options, must give the unit."""

from flexmon.formats.containers.table import Table
from flexmon.formats.format import Format
from flexmon.formats.known._meter_tables import read_meter_table
from flexmon.records.inputs.meter_readings import METER_READINGS

FORMAT = Format("", [METER_READINGS], Table, lambda _: True, read_meter_table, last_resort=True)
