"""The contract's records as one JSON list, or one record alone. A record's number is its line."""

from collections.abc import Iterator

import msgspec
import numpy as np

from flexmon.formats.containers.json_document import Json
from flexmon.formats.format import Format, Verbatim
from flexmon.formats.input_file import InputFile
from flexmon.records.inputs import FILE_INPUTS


def _recognises(document: Json) -> bool:
    if document.is_one_line and isinstance(document.value, dict):
        return True  # It is JSON Lines too, where a faulty record is rejected like any other.
    return document.value == [] or document.has("metering_point") or document.has("period_start")


def _read(_file: InputFile, document: Json) -> Iterator[Verbatim]:
    values = [msgspec.json.encode(record) for _, record in document.items()]
    yield Verbatim(values, np.arange(len(values)) + 1)


FORMAT = Format("JSON list", FILE_INPUTS.values(), Json, _recognises, _read, last_resort=True)
