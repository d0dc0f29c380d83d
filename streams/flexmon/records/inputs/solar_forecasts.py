"""The input `solar-forecasts`: what the sun is expected to add at a point."""

from dataclasses import dataclass

from msgspec import Struct

from flexmon.columns import Ints
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import PeriodStart, Point, Quantity
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows


class SolarForecast(Struct, gc=False):
    """The operator's forecast of a point's solar production, for methodology 2."""

    metering_point: Point
    period_start: PeriodStart
    production_kwh: Quantity


@dataclass
class SolarForecasts(Rows):
    """Decoded solar forecasts, one to a row."""

    production_wh: Ints


def _to_rows(fields: RecordFields) -> SolarForecasts:
    return SolarForecasts(fields.places, fields.periods(), fields.thousandths("production_kwh"))


SOLAR_FORECASTS = Input(
    name="solar-forecasts",
    place=5,
    record=SolarForecast,
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="market",
    flag="--solar-forecasts",
    help="the operator's solar forecasts, for methodology 2",
)
