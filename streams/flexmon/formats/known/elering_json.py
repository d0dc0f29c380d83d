"""Day-ahead prices from Elering's dashboard, as JSON."""

from collections.abc import Iterator
from typing import Annotated

import polars as pl
from msgspec import Meta, Struct, convert

from flexmon.formats.containers.json_document import Json
from flexmon.formats.drafts import Entries
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.prices import (
    PRICE,
    as_prices,
    choose_zone,
    with_day_ahead_lengths,
    zone_of,
)
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.records.inputs.prices import PRICES
from flexmon.records.times import MICROSECONDS


class _Price(Struct):
    timestamp: Annotated[float, Meta(ge=0, le=10**11)]
    price: float | None


def _recognises(document: Json) -> bool:
    return isinstance(document.value, dict) and document.has("success")


def _read(file: InputFile, document: Json) -> Iterator[pl.DataFrame]:
    data = document.value.get("data")
    if document.value["success"] is not True:
        raise file.refusal("success is not true, so the download failed; fetch it again")
    if not isinstance(data, dict):
        raise file.refusal("data: expected the day-ahead prices by zone, such as ee")
    keys = {zone_of(key): key for key in data}
    key, entries = keys[choose_zone(file, keys)], Entries(PRICE)
    for path, value in Json(data[key]).items(f"data.{key if key.isalnum() else '*'}"):
        with entries.entry(path, value):
            price = convert(value, _Price)
            start_us = round(price.timestamp * MICROSECONDS)
            entries.add(period_start=start_us, kind="day_ahead", price_eur_mwh=price.price)
    file.summary.rows += len(entries)
    file.summary.note(PRICE_UNIT)
    file.summary.note_times("Unix times")
    yield as_prices(file, with_day_ahead_lengths(entries.frame()))


FORMAT = Format("Elering's prices (JSON)", [PRICES], Json, _recognises, _read)
