"""The output `portfolio-imbalances`: each pool of a provider's orders against its delivery."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import EventId, Final, Market, PeriodStart, Revision
from flexmon.rules.direction import Direction
from flexmon.rules.pools import Status


class PortfolioImbalanceResult(Struct, gc=False, omit_defaults=True):
    provider: str
    period_start: PeriodStart
    market: Market
    direction: Direction
    ordered_kwh: Annotated[float, Meta(description="Like the next three, positive either way.")]
    declared_kwh: Annotated[float, Meta(description="By the provider's points, under agreements.")]
    uncapped_kwh: Annotated[float, Meta(description="What those points delivered.")]
    delivered_kwh: Annotated[float, Meta(description="The same, up to what was ordered.")]
    imbalance_kwh: Annotated[
        float | None,
        Meta(description="Negative: the provider's BRP is short. Null while it is pending."),
    ]
    status: Status
    final: Final
    orders: int
    declarations: int
    netted_kwh: Annotated[
        float | None,
        Meta(description="The points' changes summed before any is capped. No money rests on it."),
    ] = None
    least_short_kwh: Annotated[
        float | None, Meta(description="While pending: if all that is declared is delivered.")
    ] = None
    most_short_kwh: Annotated[
        float | None, Meta(description="While pending: if nothing more is delivered.")
    ] = None


class PortfolioImbalance(PortfolioImbalanceResult, kw_only=True):
    """A provider's orders against the delivery of all its points."""

    revision: Revision
    event_id: EventId


PORTFOLIO_IMBALANCES = Output(
    name="portfolio-imbalances",
    place=5,
    record=PortfolioImbalance,
    key=("provider", "period_start", "market", "direction"),
)
