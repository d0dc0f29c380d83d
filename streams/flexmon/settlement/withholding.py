"""The reasons why something is left out of a statement, and which of them stop an issue."""

import polars as pl

from flexmon.records.field_types import PRICE_KINDS

BEFORE_THE_FILES = "the files begin after the period that a baseline needs"
ASSUMED = "a baseline rests on an earlier period that has no data"
PENDING = "a verdict is pending"
UNKNOWN = pl.Enum([BEFORE_THE_FILES, ASSUMED, PENDING])
"""Why a delivery is unknown. Of several in one pool, the first is given."""
NO_TARIFF = "no tariff is set for its start"


def missing_price(kind: object) -> str:
    return f"the {kind} price is missing"


STOPS_AN_ISSUE = {
    BEFORE_THE_FILES,
    NO_TARIFF,
    *map(missing_price, (*PRICE_KINDS, "bid", "capacity")),
}
"""The operator can supply these, so no other party is made to bear them."""
