"""Day-ahead prices from Elering's dashboard, as CSV."""

from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import whole
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.prices import as_prices, choose_zone, with_day_ahead_lengths, zone_of
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, has_headings
from flexmon.formats.tables.headings import PRICE_UNIT, heading
from flexmon.formats.tables.vocabulary import Field
from flexmon.records.inputs.prices import PRICES

# The local time beside it repeats in October.
_FIELDS = {"period_start": Field("time", "Ajatempel"), "price_eur_mwh": Field("price")}


def _recognises(table: Table) -> bool:
    names = (heading(cell).name for row in table.head for cell in row.cells[:20])
    return has_headings(table, "Ajatempel") and any(name.startswith("nps") for name in names)


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, _FIELDS)
    layout.need("period_start")
    if layout.labels_end:
        file.overrules("--labels end", "Elering gives the start of each period")
        layout.labels_end = False
    names = {place: heading(layout.header.cells[place]).name for place in layout.others}
    zones = {zone_of(name[3:]): place for place, name in names.items() if name.startswith("nps")}
    layout.places["price_eur_mwh"] = zones[choose_zone(file, zones)]
    cells = Cells(layout, usual_unit=PRICE_UNIT, usual_mark="comma")
    file.refuse_if_lacking()
    rows = whole(file, cells.read()).with_columns(kind=pl.lit("day_ahead"))
    yield as_prices(file, with_day_ahead_lengths(rows))


FORMAT = Format("Elering's prices", [PRICES], Table, _recognises, _read)
