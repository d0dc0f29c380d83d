"""Estfeed Datahub's metering data as it is sent or searched for, in V1 or V2."""

from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.json_document import Json
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._estfeed import MeteringData
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.meter_readings import METER_READINGS

_WRAPPERS = ("meterData", "successful", "unsuccessful")


def _recognises(document: Json) -> bool:
    is_bare = any(document.has(eic, "periods") for eic in ("meterEic", "meteringPointEic"))
    return is_bare or any(map(document.has, _WRAPPERS))


def _read(file: InputFile, document: Json) -> Iterator[pl.DataFrame]:
    data = MeteringData(file)
    for path, item in document.items():
        if not isinstance(item, dict) or not item.keys() & set(_WRAPPERS):
            data.add_point(path, item)
        else:
            context = item.get("marketParticipantContext")
            if (
                isinstance(context, dict)
                and context.get("commodityType", "ELECTRICITY") != "ELECTRICITY"
            ):
                raise file.refusal("commodityType: this is not electricity")
            for key in _WRAPPERS:
                add = data.add_error if key == "unsuccessful" else data.add_point
                for place, point in Json(item.get(key) or []).items(f"{path}.{key}".lstrip(".")):
                    add(place, point)
        if isinstance(item, dict):
            data.note_page(item.get("pagination"), "page")
    yield data.records()


FORMAT = Format("an Estfeed message", [METER_READINGS, ACTIVATIONS], Json, _recognises, _read)
