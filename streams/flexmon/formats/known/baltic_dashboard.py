"""Imbalance and balancing energy prices from the Baltic Transparency Dashboard, as JSON."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from msgspec import Struct, ValidationError, convert, field

from flexmon.formats.containers.json_document import Json
from flexmon.formats.drafts import Entries, named
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile, pair
from flexmon.formats.read_summary import listed
from flexmon.formats.series.lengths import MINUTE_US, MINUTES
from flexmon.formats.series.prices import PRICE, as_prices, choose_zone, zone_of
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.records.faults import Fault, describe, shown
from flexmon.records.inputs.prices import PRICES
from flexmon.records.times import parse_time

# For each report, the kind of price under each label. Preliminary prices are no basis for money.
_KINDS = {
    "imbalance_prices": {"Final": "imbalance"},
    "local_marginal_price_mfrr": {"Upward": "mfrr_up", "Downward": "mfrr_down"},
    "local_marginal_price_afrr": {"Upward": "afrr_up", "Downward": "afrr_down"},
}


class _Column(Struct):
    label: str
    group_level_0: str | None = None
    group_level_1: str | None = None

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.group_level_1, self.label)))


class _Report(Struct):
    id: str
    measurement_unit: str
    columns: list[_Column]
    timeseries: list[Any]


class _Row(Struct):
    start: str = field(name="from")
    to: str
    values: list[Any]


def _recognises(document: Json) -> bool:
    return isinstance(document.value, dict) and (
        document.has("error", "data") or document.has("error", "message")
    )


def _read(file: InputFile, document: Json) -> Iterator[pl.DataFrame]:
    if document.value["error"]:
        raise file.refusal(f"the download failed: {shown(str(document.value.get('message')))}")
    try:
        report = convert(document.value.get("data"), _Report)
    except ValidationError as error:
        raise file.refusal(f"data: {describe(error)}") from None
    if report.measurement_unit != PRICE_UNIT:
        raise file.refusal(
            f"report {shown(report.id)} is in {shown(report.measurement_unit)}, "
            f"so it holds no energy prices, which are in {PRICE_UNIT}"
        )
    places, entries = _places(file, report), Entries(PRICE)
    for path, value in Json(report.timeseries).items("data.timeseries"):
        with entries.entry(path, value):
            row = convert(value, _Row)
            if len(row.values) != len(report.columns):
                raise Fault(f"values: {len(row.values)}, for {len(report.columns)} columns")
            start_us, end_us = named("from", parse_time, row.start), named("to", parse_time, row.to)
            for kind, place in places.items():
                if not isinstance(price := row.values[place], int | float | None) or isinstance(
                    price, bool
                ):
                    raise Fault(f"values[{place}]: not a number")
                length = {MINUTES: (end_us - start_us) // MINUTE_US}
                entries.add(period_start=start_us, kind=kind, price_eur_mwh=price, **length)
    file.summary.rows += len(report.timeseries)
    file.summary.note(PRICE_UNIT)
    file.summary.note_times("times with their offsets")
    yield as_prices(file, entries.frame())


def _places(file: InputFile, report: _Report) -> dict[str, int]:
    zone = choose_zone(file, {zone_of(column.group_level_0 or "") for column in report.columns})
    own = {i: c for i, c in enumerate(report.columns) if zone_of(c.group_level_0 or "") == zone}
    kinds = _KINDS.get(report.id, {})
    places = [(kinds[column.label], i) for i, column in own.items() if column.label in kinds]
    for option in file.options.column:
        if named_ones := [i for i, column in own.items() if column.name == pair(option)[1]]:
            file.summary.columns_found.add(option)
            usual = kinds.get(own[named_ones[0]].label) or kinds.get("Final")
            places = [(kind, i) for i in named_ones if (kind := file.fills.get("kind", usual))]
    if not places or len(dict(places)) < len(places):
        raise file.refusal(
            f"which prices of report {shown(report.id)} are meant is not clear; it has "
            f"{listed([column.name for column in own.values()])}. "
            "Pass --column price=NAME and --fill kind=KIND"
        )
    file.summary.note(f"columns {listed([own[place].name for _, place in places])}")
    return dict(places)


FORMAT = Format("the Baltic dashboard's JSON", [PRICES], Json, _recognises, _read)
