"""The rules of the auction (3.2.3, 3.3 and 3.4.3), and each zone's share of FCR (2.1)."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from flexmon.crosszonal.grid import BALTIC, DIRECTIONS, Border

T = TypeVar("T")
FCR_MW = 3000
"""What Continental Europe holds, in each direction."""
FCR_INSIDE_PCT = 30
"""The least part of the Baltics' FCR that must be inside them (2.1.1)."""
OUTSIDE = ("PL", "CE")
"""Where the rest may be: Poland, or elsewhere in Continental Europe."""
BALTICS = "Baltics"
"""Stands for the three zones together, in a demand."""
MOST_EXCLUSIVE_BIDS = 10
SHARING = tuple(each for each in DIRECTIONS if {*each} <= {*BALTIC})
WAYS = ("up", "down")


class Product(NamedTuple):
    """A reserve in one direction, such as aFRR up."""

    reserve: str
    way: str


PRODUCTS = tuple(Product(reserve, way) for reserve in ("aFRR", "mFRR") for way in WAYS)
"""What the auction of FRR buys."""
TOTALS = tuple(Product("FRR", way) for way in WAYS)
"""What a demand names if aFRR and mFRR may both meet it."""
FCR = Product("FCR", "both")
Demand = Mapping[tuple[str, Product], float]
"""One period's MW, by zone and product."""
Shared = Mapping[tuple[Product, Border], T]
"""MW of a product, from the zone that provides it to the one that receives it."""


class Stage(NamedTuple):
    """How far a period has had to go: its limit on each border, and whether it needs backup."""

    name: str
    limit_pct: int

    def limit_mw(self, capacity_mw: float) -> int:
        return int(max(capacity_mw, 0) * self.limit_pct // 100)


NORMAL, SCARCITY, BACKUP = Stage("normal", 50), Stage("scarcity", 70), Stage("backup", 70)


def meets(offered: Product, wanted: Product) -> bool:
    return offered == wanted or (wanted in TOTALS and offered.way == wanted.way)


def stand_ins(product: Product, demand: Demand) -> set[Product]:
    """The products that meet some demand that this one meets. None, if nobody wants it."""
    wanted = {each for _, each in demand if meets(product, each)}
    return {other for other in (*PRODUCTS, FCR) if any(meets(other, each) for each in wanted)}


def energy_direction(product: Product, sharing: Border) -> Border:
    """The way that shared energy flows: to the receiving zone for up, and from it for down."""
    return sharing if product.way == "up" else sharing.back


def needs(shared: Shared[T], direction: Border, way: str) -> list[T]:
    """The shared MW that use a direction. aFRR and mFRR may run together, so add up (3.1, 3.2)."""
    return [
        mw
        for (product, sharing), mw in shared.items()
        if product.way == way and energy_direction(product, sharing) == direction
    ]


def reserved_mw(shared: Shared[int], direction: Border) -> int:
    """The capacity reserved in a direction: the larger of up and down, which never run together."""
    return max(sum(needs(shared, direction, way)) for way in WAYS)


def fcr_share_mw(own_twh: float, area_twh: float) -> float:
    """A zone's share of FCR. Both energies are generation plus load, in the year before last."""
    return FCR_MW * own_twh / area_twh


def fcr_demand_mw(demand: Demand) -> float:
    """FCR is not shared as FRR is: all of it runs at once, so the zones' needs add up."""
    of_zones = sum(demand.get((zone, FCR), 0) for zone in BALTIC)
    return round(max(of_zones, demand.get((BALTICS, FCR), 0)), 3)


def least_fcr_inside_mw(demand_mw: float) -> int:
    return math.ceil(round(demand_mw * FCR_INSIDE_PCT / 100, 6))
