"""The blocks, links, exclusive groups and units that cannot stand, each with its cause."""

from collections.abc import Iterator, Sequence, Set
from graphlib import CycleError, TopologicalSorter

import numpy as np

from flexmon.crosszonal.hours import days_of
from flexmon.crosszonal.reserves.bids import (
    ANY_PERIOD,
    PERIOD_MINUTES,
    Bid,
    blocks,
    bundles,
    joined,
    links,
    places_by,
)
from flexmon.crosszonal.reserves.rules import FCR, MOST_EXCLUSIVE_BIDS
from flexmon.records.faults import shown
from flexmon.rules.periods import PERIODS_PER_HOUR

Fault = tuple[Sequence[int], str]
"""The places of some bids, and what is wrong with them."""


def faulty_rows(
    bids: Sequence[Bid], step: int, bad_rows: Set[int], divisible_rows: Set[int]
) -> dict[int, str]:
    """The rows to reject beside `bad_rows`, whose bids are there only for their names.

    `divisible_rows` say in so many words that a part of them may be accepted.
    """
    good = [bid for bid in bids if bid.row not in bad_rows]
    causes: dict[int, str] = {}
    for among, faults in (
        (bids, _links(bids, bad_rows)),
        (good, _blocks(good, step)),
        (good, _bundles(good, divisible_rows)),
        (good, _exclusive_groups(good)),
        (good, _units(good)),
    ):
        for places, cause in faults:
            for place in places:
                causes.setdefault(among[place].row, cause)

    # What is left of a block or a link is not what its provider offered.
    rows = places_by(bid.row for bid in bids).values()
    for tied in joined(len(bids), [*bundles(bids), *rows]):
        own = [bids[place] for place in tied]
        if broken := next((b for b in own if b.row in causes or b.row in bad_rows), None):
            for bid in own:
                tie = f"block {shown(bid.block)}" if bid.block else "link"
                causes.setdefault(bid.row, f"its {tie} has a rejected row, of {shown(broken.id)}")
    return {row: cause for row, cause in causes.items() if row not in bad_rows}


def _links(bids: Sequence[Bid], bad_rows: Set[int]) -> Iterator[Fault]:
    named: dict[int, int] = {}
    for place, others in links(bids):
        bid = bids[place]
        link = f"linked_to: {shown(bid.id)} names {shown(bid.linked_to)}"
        if any(bids[other].row in bad_rows for other in others):
            continue
        if not others and bid.linked_to == bid.id:
            yield [place], f"{link}, which is itself: the link is circular"
        elif not others or bid.period == ANY_PERIOD != bids[others[0]].period:
            yield [place], f"{link}, but its provider has no such bid in each of its periods"
        elif others[1:]:
            yield [place], f"{link}, and several bids have that id; give each its own"
        elif (other := bids[others[0]]).product == FCR or other.is_backup:
            yield [place], f"{link}, but a bid of FCR or backup cannot be linked"
        else:
            named[place] = others[0]
    while True:
        try:
            TopologicalSorter({place: [other] for place, other in named.items()}).prepare()
            return
        except CycleError as error:
            circle: list[int] = error.args[1][::-1]
            names = " > ".join(shown(bids[place].id) for place in circle)
            yield circle, f"linked_to: the link {names} is circular; leave one step out"
            for place in circle[1:]:
                del named[place]


def _blocks(bids: Sequence[Bid], step: int) -> Iterator[Fault]:
    for places in blocks(bids):
        own = [bids[place] for place in places]
        periods, name = np.sort([bid.period for bid in own]), f"block: {shown(own[0].block)}"
        if len({(bid.zone, bid.product, bid.mw, bid.price) for bid in own}) > 1:
            yield places, f"{name} must have one zone, product, direction, size and price"
        elif (np.diff(periods) != step).any():
            yield places, f"{name} must have one row for each of some consecutive periods"
        elif len(set(days_of(periods[[0, -1]] // PERIODS_PER_HOUR))) > 1:
            yield places, f"{name} passes midnight in Central Europe, where an auction ends"
        elif 0 < own[0].limits.run_minutes < len(own) * step * PERIOD_MINUTES:
            yield places, f"{name} is longer than its unit's max_run_minutes"


def _bundles(bids: Sequence[Bid], divisible_rows: Set[int]) -> Iterator[Fault]:
    for places in bundles(bids):
        own = [bids[place] for place in places]
        if not (own[1:] or own[0].block):
            continue
        if divisible := [place for place in places if bids[place].row in divisible_rows]:
            cure = "leave divisible and min_mw empty"
            yield divisible, f"divisible: a block or a linked bid is accepted whole; {cure}"
        for group, members in places_by(bid.exclusive_group or None for bid in own).items():
            rivals = [shown(own[each].id) for each in max(_by_period(own, members), key=len)]
            if rivals[1:]:
                fault = f"{' and '.join(rivals[:2])} are linked, so they cannot exclude each other"
                yield places, f"exclusive_group: {fault}; give {shown(group)} to only one of them"


def _exclusive_groups(bids: Sequence[Bid]) -> Iterator[Fault]:
    groups = places_by((b.provider, b.exclusive_group) if b.exclusive_group else None for b in bids)
    for (_, group), places in groups.items():
        name = f"exclusive_group: {shown(group)}"
        for own in _by_period(bids, places):
            if len({bids[place].product.reserve for place in own}) > 1:
                yield own, f"{name} has both aFRR and mFRR, which the auction does not allow"
            elif len(own) > MOST_EXCLUSIVE_BIDS:
                yield own, f"{name} has more than {MOST_EXCLUSIVE_BIDS} bids in one period"


def _units(bids: Sequence[Bid]) -> Iterator[Fault]:
    for (_, unit), places in places_by((bid.provider, bid.unit) for bid in bids).items():
        if len({bids[place].limits for place in places}) > 1:
            yield (
                places,
                f"unit_id: the rows of {shown(unit)} differ in their longest run or least rest",
            )


def _by_period(bids: Sequence[Bid], places: list[int]) -> list[list[int]]:
    """Those of these bids that stand together, for each period."""
    found = places_by(bids[place].period for place in places)
    standing = found.pop(ANY_PERIOD, [])
    return [[places[each] for each in standing + own] for own in found.values() or [[]]]
