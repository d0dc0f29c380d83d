"""The balancing capacity fee of a point with storage, from a storage period's sums."""

from typing import NamedTuple

HYBRID_SCHEME = 4


class Flows(NamedTuple):
    """The energy that passed one meter in each direction."""

    taken_wh: int
    """From the grid; or, at a store's own meter, charged."""
    given_wh: int


def exempt_wh(grid: Flows, store: Flows | None) -> int:
    """The energy exempt from the fee, so that what only went through the store is charged once.

    Only scheme 4 has a store's meter.
    """
    return min(*grid, *(store or ()))


def charged_wh(grid: Flows, store: Flows | None) -> int:
    return sum(grid) - exempt_wh(grid, store)
