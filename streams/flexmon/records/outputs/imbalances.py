"""The output `imbalances`: what each point declared and did not deliver."""

from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import Output
from flexmon.records.field_types import EventId, Final, PeriodStart, Point, Provider, Revision


class ImbalanceResult(Struct, gc=False):
    metering_point: Point
    period_start: PeriodStart
    provider: Provider
    imbalance_kwh: Annotated[
        float, Meta(description="Declared less delivered. Negative: the provider's BRP is short.")
    ]
    final: Final


class Imbalance(ImbalanceResult):
    """What was declared and not delivered."""

    revision: Revision
    event_id: EventId


IMBALANCES = Output(
    name="imbalances", place=3, record=Imbalance, key=("metering_point", "period_start")
)
