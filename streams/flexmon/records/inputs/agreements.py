"""The input `agreements`: which provider may activate a point, and when."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from flexmon.columns import Ints, Texts
from flexmon.records.contract import Input, Route
from flexmon.records.field_types import MARKETS, Market, Name, Point, Time
from flexmon.records.fields import RecordFields
from flexmon.records.rows import Spans
from flexmon.rules.rulebook import Edition


class FirstAgreement(Struct, gc=False, omit_defaults=True):
    """The record as the first edition reads it."""

    metering_point: Point
    provider: Name
    provider_brp: Name
    point_brp: Name
    methodology: Literal[1, 2]
    valid_from: Time
    valid_to: Annotated[
        Time | None, Meta(description="Exclusive. Equal to valid_from, it cancels the agreement.")
    ] = None


class Agreement(FirstAgreement, gc=False, omit_defaults=True):
    """Who may activate a point. It replaces one with the same point, provider and valid_from."""

    markets: Annotated[
        list[Market] | None,
        Meta(description="The markets that the point is qualified for. Null means all of them."),
    ] = None


@dataclass
class AgreementRows(Spans):
    """Decoded agreements, one to a row."""

    provider: Texts
    provider_brp: Texts
    point_brp: Texts
    methodology: Ints
    unqualified: Ints
    """A bit for each market that the point is not qualified for."""


def _unqualified(markets: list[Market] | None) -> int:
    if markets is None:
        return 0
    return sum(1 << place for place, market in enumerate(MARKETS) if market not in markets)


def _to_rows(fields: RecordFields) -> AgreementRows:
    markets = fields.values("markets") if fields.has("markets") else [None] * len(fields.places)
    return AgreementRows(
        fields.places,
        *fields.validity(),
        provider=fields.texts("provider"),
        provider_brp=fields.texts("provider_brp"),
        point_brp=fields.texts("point_brp"),
        methodology=fields.whole("methodology"),
        unqualified=np.array(list(map(_unqualified, markets)), np.int64),
    )


AGREEMENTS = Input(
    name="agreements",
    place=6,
    record=Agreement,
    earlier_records={Edition.FIRST: FirstAgreement},
    to_rows=_to_rows,
    route=Route.BY_POINT,
    sender="market",
    flag="--agreements",
    help="who may activate each point",
    is_lasting=True,
)
