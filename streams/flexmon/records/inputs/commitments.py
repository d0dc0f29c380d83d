"""The input `commitments`: the capacity that a point has sold as a reserve."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from flexmon.columns import Ints, Texts
from flexmon.records import limits
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import MARKETS, EurPerMwh, PeriodStart, Point, Power, Text
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Rows

Ways = Literal["up", "down", "both"]
WAYS: tuple[Ways, ...] = get_args(Ways)
"""Positions in this are stored."""


class Commitment(Struct, gc=False, omit_defaults=True):
    """Capacity sold for a period. It replaces one of the same point, period, market, direction."""

    metering_point: Point
    period_start: PeriodStart
    market: Literal["fcr", "afrr", "mfrr"]
    direction: Ways
    capacity_kw: Annotated[float, Meta(ge=0, le=limits.POWER_KW, description="0 withdraws it.")]
    price_eur_mw_h: EurPerMwh | None = None
    baseline_kw: Annotated[
        Power | None, Meta(description="The planned net offtake without FCR and aFRR.")
    ] = None
    provider: Text | None = None


@dataclass
class CommitmentRows(Rows):
    """Decoded commitments, one to a row."""

    market: Ints
    direction: Ints
    provider: Texts
    capacity_w: Ints
    price: Ints
    baseline_w: Ints


def _to_rows(fields: RecordFields) -> CommitmentRows:
    return CommitmentRows(
        record=fields.places,
        period=fields.periods(),
        market=fields.parsed("market", MARKETS.index),
        direction=fields.parsed("direction", WAYS.index),
        provider=fields.texts("provider"),
        capacity_w=fields.thousandths("capacity_kw"),
        price=fields.millionths("price_eur_mw_h"),
        baseline_w=fields.thousandths("baseline_kw"),
    )


COMMITMENTS = Input(
    name="commitments",
    place=12,
    record=Commitment,
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="market",
    flag="--commitments",
    help="the capacity that is sold as FCR, aFRR or mFRR",
)
