"""The input `orders`: the energy that a provider was ordered to deliver, or has traded."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, Struct

from flexmon.columns import Flags, Ints, Texts
from flexmon.records import limits
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import MARKETS, EurPerMwh, Id, Market, Name, PeriodStart, Quantity
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows
from flexmon.rules.direction import DIRECTIONS, Direction
from flexmon.rules.rulebook import Edition


class FirstOrder(Struct, gc=False, omit_defaults=True):
    """The record as rulebook 1 reads it."""

    provider: Name
    period_start: PeriodStart
    market: Market
    direction: Direction
    energy_kwh: Annotated[float, Meta(gt=0, le=limits.ENERGY_KWH)]
    price_eur_mwh: Annotated[
        EurPerMwh | None,
        Meta(description="The balancing price or a trade's bid; null if `prices` is to give it."),
    ]
    id: Id | None = None


class Order(FirstOrder, gc=False, omit_defaults=True):
    """The operator's order, or a trade. It replaces one of the same pool and id."""

    energy_kwh: Annotated[Quantity, Meta(description="0 withdraws the order.")]
    shape: Annotated[
        Literal["block", "ramp"] | None,
        Meta(description="A ramp puts a twelfth of the energy in each neighbouring period."),
    ] = None


@dataclass
class Orders(Rows):
    """Decoded orders, one to a row."""

    market: Ints
    direction: Ints
    id: Texts
    energy_wh: Ints
    price: Ints
    """Like every price here, in millionths of a euro for a MWh."""
    is_withdrawal: Flags
    is_ramp: Flags


def _to_rows(fields: RecordFields) -> Orders:
    return Orders(
        record=fields.places,
        period=fields.periods(),
        market=fields.parsed("market", MARKETS.index),
        direction=fields.parsed("direction", DIRECTIONS.index),
        id=fields.texts("id"),
        energy_wh=fields.thousandths("energy_kwh"),
        price=fields.millionths("price_eur_mwh"),
        is_withdrawal=fields.numbers("energy_kwh") == 0,
        is_ramp=fields.texts("shape") == "ramp" if fields.has("shape") else fields.places < 0,
    )


ORDERS = Input(
    name="orders",
    place=7,
    record=Order,
    earlier_records={Edition.FIRST: FirstOrder, Edition.MENDED: FirstOrder},
    to_rows=_to_rows,
    route=Route.BY_PROVIDER,
    sender="market",
    flag="--orders",
    help="the operator's orders, and trades",
    key="provider",
)
