"""The input `activations`: the providers' declarations of what they changed."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta, Struct

from flexmon.columns import Ints, Texts
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import (
    MARKETS,
    SIDES,
    Change,
    Id,
    Market,
    PeriodStart,
    Point,
    Power,
    Side,
    Text,
    Time,
)
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows


class Activation(Struct, gc=False, omit_defaults=True):
    """A provider's declaration. It replaces one with the same point, period, market, side, id."""

    metering_point: Point
    period_start: PeriodStart
    market: Market
    side: Side
    energy_kwh: Annotated[Change, Meta(description="The signed change on that side; 0 withdraws.")]
    provider: Text | None = None
    id: Id | None = None
    ordered_at: Time | None = None
    power_kw: Power | None = None


@dataclass
class Declarations(Rows):
    """Decoded declarations, one to a row."""

    market: Ints
    side: Ints
    id: Texts
    provider: Texts
    energy_wh: Ints
    ordered_at_us: Ints
    power_w: Ints


def _to_rows(fields: RecordFields) -> Declarations:
    periods, ordered_at_us = fields.periods(), fields.times_us("ordered_at")
    fields.check_ahead("ordered_at", ordered_at_us)
    return Declarations(
        record=fields.places,
        period=periods,
        market=fields.parsed("market", MARKETS.index),
        side=fields.parsed("side", SIDES.index),
        id=fields.texts("id"),
        provider=fields.texts("provider"),
        energy_wh=fields.thousandths("energy_kwh"),
        ordered_at_us=ordered_at_us,
        power_w=fields.thousandths("power_kw"),
    )


ACTIVATIONS = Input(
    name="activations",
    place=3,
    record=Activation,
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="provider",
    flag="--activations",
    help="the provider's declarations",
)
