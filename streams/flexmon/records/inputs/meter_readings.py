"""The input `meter-readings`: the official meter's energy."""

from dataclasses import dataclass

from msgspec import Struct

from flexmon.columns import Flags, Ints
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import PeriodStart, Point, Quantity
from flexmon.records.fields import RecordFields
from flexmon.records.rows import NOT_GIVEN, Rows


class MeterReading(Struct, gc=False, omit_defaults=True):
    """The official meter's energy for a period: one direction or both."""

    metering_point: Point
    period_start: PeriodStart
    consumption_kwh: Quantity | None = None
    production_kwh: Quantity | None = None
    estimated: bool | None = None


@dataclass
class Readings(Rows):
    """Decoded meter readings, one to a row."""

    consumption_wh: Ints
    production_wh: Ints
    estimated: Flags


_ENERGIES = ("consumption_kwh", "production_kwh")


def _to_rows(fields: RecordFields) -> Readings:
    periods = fields.periods()
    consumption_wh, production_wh = map(fields.thousandths, _ENERGIES)
    neither = (consumption_wh == NOT_GIVEN) & (production_wh == NOT_GIVEN)
    fields.refuse(neither, f"{', '.join(_ENERGIES)}: at least one is needed")
    return Readings(
        fields.places, periods, consumption_wh, production_wh, fields.flags("estimated")
    )


METER_READINGS = Input(
    name="meter-readings",
    place=2,
    record=MeterReading,
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="metering",
    flag="--meter",
    help="the official meter's 15-minute energy",
    more_schema={
        "anyOf": [
            {"required": [name], "properties": {name: {"type": "number"}}} for name in _ENERGIES
        ]
    },
)
