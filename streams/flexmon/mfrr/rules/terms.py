"""Every figure of the terms, with the date from which it holds."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, time
from typing import Annotated

from msgspec import Meta, Struct

Count = Annotated[int, Meta(ge=0, le=10_000)]
Positive = Annotated[int, Meta(ge=1, le=10_000)]


class Terms(Struct, frozen=True, forbid_unknown_fields=True):
    """One version of the terms' figures.

    Times of day are Finnish. Days ahead count from the delivery day, or its week's Monday.
    """

    valid_from: date = date(2019, 6, 18)

    # 5
    full_activation_minutes: Positive = 15
    shortest_order_minutes: Count = 1
    endurance_hours: Count = 3
    least_rest_hours: Count = 3
    most_rest_hours: Count = 6
    # 7.1
    opening_days: Positive = 31
    gate_closure_minutes: Count = 45
    least_electronic_mw: Count = 5
    least_manual_mw: Count = 10
    step_mw: Positive = 1
    highest_combination: Positive = 10
    # 8, 8.1 and 9.1
    auction_days_ahead: Count = 4
    auction_closes: time = time(12)
    least_capacity_mw: Count = 5
    most_capacity_mw: Positive = 50
    least_contract_mw: Count = 5
    # 10.1
    update_seconds: Annotated[int, Meta(ge=10, le=3600)] = 60
    # 12.2 and 12.3
    market_days_ahead: Count = 1
    market_deadline: time = time(11)
    contract_days_ahead: Count = 4
    contract_deadline: time = time(12)
    zero_factor_percent: Annotated[int, Meta(ge=0, le=99)] = 50
    factor_decimals: Annotated[int, Meta(ge=0, le=6)] = 2
    sanction_multiple: Count = 10


class DatedTerms:
    """Every version of the terms, by the date from which it holds."""

    def __init__(self, versions: Sequence[Terms] = (Terms(),)) -> None:
        self.versions = sorted(versions, key=lambda terms: terms.valid_from)

    def on(self, day: date) -> Terms:
        """The terms that hold on a day. A day before the earliest terms gets those."""
        count = bisect_right(self.versions, day, key=lambda terms: terms.valid_from)
        return self.versions[max(count - 1, 0)]
