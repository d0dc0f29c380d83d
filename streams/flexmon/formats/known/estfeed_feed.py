"""A page of Estfeed Datahub's change feed, in V1 or V2."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl
from msgspec import Struct, convert

from flexmon.formats.containers.json_document import Json, parse_json
from flexmon.formats.drafts import named
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._estfeed import MeteringData
from flexmon.records.faults import Fault, shown
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.times import parse_time

_METERING_DATA = "METERING_DATA"


class _Change(Struct, rename="camel"):
    content: Any = None
    resource_type: str = _METERING_DATA
    reason: str | None = None
    content_missing_reason: str | None = None


def _recognises(document: Json) -> bool:
    return document.has("dataDistributions") or document.has("content", "page")


def _read(file: InputFile, document: Json) -> Iterator[pl.DataFrame]:
    data, changes = MeteringData(file), []
    for path, page in document.items():
        with data.entries.entry(path, page):
            fields = convert(page, dict[str, Any])
            key = "dataDistributions" if "dataDistributions" in fields else "content"
            changes += Json(fields.get(key) or []).items(f"{path}.{key}".lstrip("."))
            data.note_page(fields.get("pagination"), "page")
            data.note_page(fields.get("page"), "number")
    # A correction must come after what it corrects, in whatever order the page lists them.
    with suppress(Fault, KeyError, TypeError):
        changes = sorted(changes, key=lambda change: parse_time(change[1]["createdTime"]))
    for path, value in changes:
        with data.entries.entry(path, value):
            change = convert(value, _Change)
            if change.resource_type != _METERING_DATA:
                file.summary.count("items that are not metering data")
                continue
            for place, point in Json(_content(change)).items(f"{path}.content"):
                data.add_point(place, point)
    if changes and not len(data.entries):
        file.summary.warn("it holds no metering data")
    yield data.records()


def _content(change: _Change) -> Any:
    if change.reason == "DELETE":
        raise Fault("reason: DELETE; a reading cannot be taken back, only replaced by another")
    if not change.content:
        raise Fault(
            f"content: missing ({shown(change.content_missing_reason or 'no reason given')})"
        )
    if isinstance(change.content, str):  # V1 holds its JSON in a string.
        return named("content", lambda text: parse_json(text.encode()), change.content)
    return change.content


FORMAT = Format("Estfeed's change feed", [METER_READINGS, ACTIVATIONS], Json, _recognises, _read)
