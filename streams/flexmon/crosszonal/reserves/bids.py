"""Bids, and what ties them together: blocks, links, exclusive groups and units (3.2.3)."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from flexmon.crosszonal.reserves.rules import Product

K = TypeVar("K", bound=Hashable)
PERIOD_MINUTES = 15
ANY_PERIOD = -1
"""The period of a bid that stands in every one."""


class Limits(NamedTuple):
    """A unit's longest run and its least rest after one. 0 is no limit."""

    run_minutes: int = 0
    rest_minutes: int = 0


class Bid(NamedTuple):
    """One offer of reserve capacity, for one period of the auction. A name is "" if not given."""

    row: int
    period: int
    """The quarter hour at which it starts, counted from 1970."""
    provider: str
    """Every name below is the provider's own, so a rival's use of it changes nothing."""
    id: str
    zone: str
    product: Product
    mw: int
    least_mw: int
    """If any of it is accepted: 1 if it is divisible, and all if it is not."""
    price: float
    is_backup: bool
    block: str
    linked_to: str
    exclusive_group: str
    unit: str
    limits: Limits


Sold = Sequence[tuple[Bid, int]]
"""The bids that one period accepted, with their MW."""


def places_by(keys: Iterable[K | None]) -> dict[K, list[int]]:
    places = defaultdict[K, list[int]](list)
    for place, key in enumerate(keys):
        if key is not None:
            places[key].append(place)
    return places


def blocks(bids: Sequence[Bid]) -> list[list[int]]:
    return list(places_by((b.provider, b.block) if b.block else None for b in bids).values())


def exclusive_groups(bids: Sequence[Bid]) -> list[list[int]]:
    """The bids of which at most one may be accepted."""
    keys = ((b.provider, b.exclusive_group, b.period) if b.exclusive_group else None for b in bids)
    return list(places_by(keys).values())


def units(bids: Sequence[Bid]) -> list[list[int]]:
    """The bids of each unit that has limits."""
    return list(places_by((b.provider, b.unit) if any(b.limits) else None for b in bids).values())


def links(bids: Sequence[Bid]) -> Iterator[tuple[int, list[int]]]:
    """Each bid that is linked, with the others that have the id it names, in its period."""
    named = {(bid.provider, bid.linked_to) for bid in bids if bid.linked_to}
    by_id = places_by((b.provider, b.id) if (b.provider, b.id) in named else None for b in bids)
    by_period = places_by(
        (b.provider, b.id, b.period) if (b.provider, b.id) in named else None for b in bids
    )
    for place, bid in enumerate(bids):
        if bid.linked_to:
            name = bid.provider, bid.linked_to
            found = by_period[*name, bid.period] + by_period[*name, ANY_PERIOD]
            found = by_id[name] if bid.period == ANY_PERIOD else found
            yield place, [other for other in found if other != place]


def bundles(bids: Sequence[Bid]) -> list[list[int]]:
    """The bids that are accepted all together or not at all. Most stand alone."""
    linked = ([place, *others] for place, others in links(bids))
    return joined(len(bids), [*blocks(bids), *linked])


def joined(count: int, ties: Iterable[Sequence[int]]) -> list[list[int]]:
    """The places from 0 to `count`, in the sets that these ties make."""
    leader = list(range(count))

    def find(place: int) -> int:
        while leader[place] != place:
            leader[place] = leader[leader[place]]
            place = leader[place]
        return place

    for first, *others in ties:
        for other in others:
            leader[find(other)] = find(first)
    return list(places_by(map(find, range(count))).values())


def keeps_limits(periods: Collection[int], step: int, limits: Limits) -> bool:
    """Whether a unit may be on in just these periods, each `step` quarter hours long."""
    starts = sorted(period for period in periods if period - step not in periods)
    ends = sorted(period + step for period in periods if period + step not in periods)
    runs = [end - start for start, end in zip(starts, ends, strict=True)]
    rests = [start - end for start, end in zip(starts[1:], ends, strict=False)]
    is_too_long = limits.run_minutes and max(runs) * PERIOD_MINUTES > limits.run_minutes
    return not is_too_long and all(rest * PERIOD_MINUTES >= limits.rest_minutes for rest in rests)
