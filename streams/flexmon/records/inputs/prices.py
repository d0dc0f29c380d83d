"""The input `prices`: the market prices that a settlement needs."""

from dataclasses import dataclass

from msgspec import Struct

from flexmon.columns import Ints
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import PRICE_KINDS, EurPerMwh, PeriodStart, PriceKind
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows


class Price(Struct, gc=False):
    """A period's price. A `sell_reference` holds for the month that it starts."""

    period_start: PeriodStart
    kind: PriceKind
    price_eur_mwh: EurPerMwh


@dataclass
class Prices(Rows):
    """Decoded prices, one to a row."""

    kind: Ints
    price: Ints


def _to_rows(fields: RecordFields) -> Prices:
    return Prices(
        record=fields.places,
        period=fields.periods(),
        kind=fields.parsed("kind", PRICE_KINDS.index),
        price=fields.millionths("price_eur_mwh"),
    )


PRICES = Input(
    name="prices",
    place=8,
    record=Price,
    to_rows=_to_rows,
    route=Route.NOT_KEPT,
    sender="market",
    flag="--prices",
    help="day-ahead, imbalance and balancing prices",
    key="kind",
)
