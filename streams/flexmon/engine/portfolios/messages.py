"""The internal topic on which each partition tells a provider's partition its part of the sums.

A subtotal is the whole of one partition's part, never a change to it, so it replaces the last.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Annotated

from msgspec import Meta, Struct

from flexmon.records.contract import SUBTOTALS
from flexmon.records.outgoing import Outgoing
from flexmon.state.codec import Codec

_AT_ONCE = 200
Count = Annotated[int, Meta(ge=0)]


class PoolSums(Struct, array_like=True):
    """The declarations of one pool, counted and summed."""

    declarations: Count = 0
    pending: Count = 0
    provisional: Count = 0
    declared_wh: Count = 0
    delivered_wh: Count = 0
    pending_wh: Count = 0
    netted_wh: int = 0

    def add(self, values: tuple[int, ...]) -> None:
        for name, value in zip(self.__struct_fields__, values, strict=True):
            setattr(self, name, getattr(self, name) + value)


class PointScore(Struct, array_like=True):
    """One point's part in a month's baseline error."""

    point: str
    volume_wh: Annotated[int, Meta(gt=0)]
    error: Annotated[str, Meta(pattern="^[0-9]{1,40}$")]
    """As text, here and in `MonthSums`, since it can pass 64 bits."""


class MonthSums(Struct):
    """The sums behind a month's baseline error."""

    points: Count
    periods: Count
    volume_wh: Count
    error: Annotated[str, Meta(pattern="^[0-9]{1,40}$")]
    worst: list[PointScore]
    baselines: Count = 0
    """The periods for which a baseline was submitted."""


class Subtotal(Struct):
    """One partition's part in a provider's sums. `source` is that partition."""

    provider: str
    source: int


class PeriodSubtotal(Subtotal, tag="period"):
    """One partition's part in a provider's pools of one period."""

    period: Annotated[int, Meta(ge=0, le=10**8)]
    pools: dict[str, PoolSums]
    """By `<market>|<direction>`."""


class MonthSubtotal(Subtotal, tag="month"):
    """One partition's part in a provider's baseline error of one month."""

    month: Annotated[int, Meta(ge=1999 * 12, le=9000 * 12)]
    sums: MonthSums


SubtotalMessage = list[PeriodSubtotal | MonthSubtotal]
SUBTOTALS_CODEC: Codec[SubtotalMessage] = Codec(SubtotalMessage, SUBTOTALS)


def outgoing_subtotals(subtotals: SubtotalMessage, home_of: Callable[[str], int]) -> list[Outgoing]:
    by_provider: defaultdict[str, SubtotalMessage] = defaultdict(list)
    for subtotal in subtotals:
        by_provider[subtotal.provider].append(subtotal)
    outgoing = []
    for provider, own in by_provider.items():
        values = [
            SUBTOTALS_CODEC.encode(own[i : i + _AT_ONCE]) for i in range(0, len(own), _AT_ONCE)
        ]
        outgoing.append(
            Outgoing(SUBTOTALS, home_of(provider), [provider.encode()] * len(values), values)
        )
    return outgoing
