"""Day-ahead and balance market files from Nord Pool's data portal."""

import re
from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.table import Table
from flexmon.formats.drafts import whole
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.prices import as_prices, choose_zone, zone_of
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.find_layout import find_layout, has_headings
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.formats.tables.layout import END
from flexmon.formats.tables.vocabulary import Field
from flexmon.records.inputs.prices import PRICES

_FIELDS = {
    "period_start": Field("time", "Delivery Start"),
    END: Field("text", "Delivery End"),
    "price_eur_mwh": Field("price"),
}
_PRICE = re.compile(r"([\w-]+) (?:(Imbalance|Up|Down) )?Price \((\w{3})\)", re.IGNORECASE)
_KINDS = {"": "day_ahead", "imbalance": "imbalance", "up": "mfrr_up", "down": "mfrr_down"}


def _read(file: InputFile, table: Table) -> Iterator[pl.DataFrame]:
    layout = find_layout(file, table, _FIELDS)
    layout.need("period_start")
    columns = {
        (zone_of(match[1]), _KINDS[(match[2] or "").lower()]): (place, match[3].upper())
        for place in layout.others
        if (match := _PRICE.match(layout.header.cells[place]))
    }
    if not columns:
        raise file.refusal("has no column of prices, such as EE Price (EUR)", layout.header.line)
    zone = choose_zone(file, {zone for zone, _ in columns})
    kinds = [kind for kind in _KINDS.values() if (zone, kind) in columns]
    if (kind := file.fills.get("kind", kinds[0])) not in kinds:
        raise file.refusal(f"has no {kind} price; --fill kind= chooses among {', '.join(kinds)}")
    layout.places["price_eur_mwh"], currency = columns[zone, kind]
    if currency != "EUR":
        raise file.refusal(f"its prices are in {currency}; download them in EUR")
    cells = Cells(layout, usual_unit=PRICE_UNIT)
    file.refuse_if_lacking()
    yield as_prices(file, whole(file, cells.read()).with_columns(kind=pl.lit(kind)))


def _recognises(table: Table) -> bool:
    return has_headings(table, "Delivery Start", "Delivery End")


FORMAT = Format("Nord Pool's prices", [PRICES], Table, _recognises, _read)
