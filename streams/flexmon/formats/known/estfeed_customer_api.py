"""An answer of Estfeed's API for customers. It does not say which resolution was asked for."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from msgspec import Struct, convert

from flexmon.formats.containers.json_document import Json
from flexmon.formats.drafts import named
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._estfeed import MeteringData
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.times import parse_time


class _Point(Struct, rename="camel"):
    metering_point_eic: str
    accounting_intervals: list[Any] | None = None
    error: Any = None


class _Interval(Struct, rename="camel"):
    period_start: str
    consumption_kwh: float | None = None
    production_kwh: float | None = None


def _recognises(document: Json) -> bool:
    return document.has("accountingIntervals") or document.has("meteringPointEic", "error")


def _read(file: InputFile, document: Json) -> Iterator[pl.DataFrame]:
    data = MeteringData(file)
    for path, value in document.items():
        with data.entries.entry(path, value):
            point = convert(value, _Point)
            if point.error:
                data.add_error(path, value)
            for place, item in Json(point.accounting_intervals or []).items(
                f"{path}.accountingIntervals"
            ):
                with data.entries.entry(place, item):
                    interval = convert(item, _Interval)
                    data.entries.add(
                        metering_point=point.metering_point_eic,
                        period_start=named("periodStart", parse_time, interval.period_start),
                        consumption_kwh=interval.consumption_kwh,
                        production_kwh=interval.production_kwh,
                    )
    yield data.records(in_hub_lengths=False)


FORMAT = Format("Estfeed's customer API", [METER_READINGS], Json, _recognises, _read)
