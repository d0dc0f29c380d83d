"""The input `storage`: the points that have a store of energy, for the storage fee."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from flexmon.columns import Ints, Texts
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import Name, Point, Time
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Spans


class Storage(Struct, gc=False, omit_defaults=True):
    """A point with a store behind it, and its supplier for a time. In files only."""

    metering_point: Point
    scheme: Literal[1, 2, 3, 4]
    supplier: Name
    valid_from: Time
    valid_to: Time | None = None
    storage_meter: Name | None = None
    brp: Name | None = None


@dataclass
class StorageRows(Spans):
    """Decoded storage records, one to a row."""

    scheme: Ints
    supplier: Texts
    storage_meter: Texts
    brp: Texts


def _to_rows(fields: RecordFields) -> StorageRows:
    return StorageRows(
        fields.places,
        *fields.validity(),
        scheme=fields.whole("scheme"),
        supplier=fields.texts("supplier"),
        storage_meter=fields.texts("storage_meter"),
        brp=fields.texts("brp"),
    )


STORAGE = Input(
    name="storage",
    place=9,
    record=Storage,
    to_rows=_to_rows,
    route=Route.FILES_ONLY,
    sender="market",
    flag="--storage",
    help="points with storage, and their suppliers",
)
