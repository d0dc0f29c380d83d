"""What each party receives from the operator for one pool of orders (4.3 and 4.4).

Energy is positive for up-regulation, and an amount is that energy times its price.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.rules.pools import counted_wh
from flexmon.rules.rounding import nearest
from flexmon.rules.shares import apportion

Item = Literal[
    "balancing_energy",
    "trade_transfer",
    "trade_reversal",
    "imbalance",
    "supplier_compensation",
    "compensation_counterpart",
    "socialised_compensation",
    "balance_correction",
    "capacity",
    "correction",
]
PAID_FOR_ENERGY = ("afrr", "mfrr")
TRADED = ("day_ahead", "intraday")


class Order(NamedTuple):
    """One order of a pool: its energy, and its price and its id if it states them."""

    energy_wh: int
    price: int | None
    id: str = ""


class Delivery(NamedTuple):
    """What the provider's points in one BRP's balance delivered, once the pool is capped."""

    point_brp: str
    provider_brp: str
    on_consumption_side: bool
    energy_wh: int


class Line(NamedTuple):
    """One item that a party receives from the operator: an energy at a price."""

    party: str | None
    """None for the operator itself, which passes the cost on to all consumers."""
    item: Item
    energy_wh: int
    price: int
    order_id: str = ""
    capacity_w: int = 0
    """For the item `capacity`, which is paid for being ready, and has no energy."""


class MissingPrice(Exception):
    """A price that a pool needs and lacks.

    The argument is the kind of price. Nothing is ever priced at zero for want of one.
    """


@dataclass(frozen=True)
class Pool:
    """A provider's orders for one period, market and direction, with all that settles them."""

    provider: str
    market: str
    is_up: bool
    orders: Sequence[Order]
    deliveries: Sequence[Delivery]
    provider_brps: Mapping[str, int]
    """The BRPs that bear a shortfall, each with its weight."""
    prices: Mapping[str, int]
    buy_reference: int | None
    """None while purchases are not socialised."""

    def price(self, kind: str) -> int:
        if kind not in self.prices:
            raise MissingPrice(kind)
        return self.prices[kind]


def lines(pool: Pool) -> list[Line]:
    sign = 1 if pool.is_up else -1
    unsigned = [*_for_the_orders(pool), *_for_the_points(pool)]
    return [line._replace(energy_wh=sign * line.energy_wh) for line in unsigned if line.energy_wh]


def capacity_amount(capacity_w: int, price: int) -> int:
    """Capacity is paid by the megawatt and the hour, for a quarter of an hour (4.1)."""
    return nearest(Fraction(capacity_w * price, PERIODS_PER_HOUR))


def fcr_correction(point_brp: str, energy_wh: int) -> list[Line]:
    """FCR's energy has no order and no price. It only corrects the point's BRP (4.1.1)."""
    return [Line(point_brp, "balance_correction", energy_wh, 0)] if energy_wh else []


def _for_the_orders(pool: Pool) -> Iterator[Line]:
    """The lines that follow from the orders.

    An order is paid in full and its shortfall is an imbalance, so it is penalised only once.
    """
    ordered_wh = sum(order.energy_wh for order in pool.orders)
    missing_wh = ordered_wh - counted_wh(ordered_wh, sum(d.energy_wh for d in pool.deliveries))
    if pool.market in PAID_FOR_ENERGY:
        kind = f"{pool.market}_{'up' if pool.is_up else 'down'}"
        for order in pool.orders:
            paid = pool.price(kind) if order.price is None else order.price
            yield Line(pool.provider, "balancing_energy", order.energy_wh, paid, order.id)
    if pool.market in TRADED:  # The exchange pays for these.
        for order, reversed_wh in _shared_by_orders(pool, missing_wh):
            yield Line(pool.provider, "trade_transfer", order.energy_wh, 0, order.id)
            yield Line(pool.provider, "trade_reversal", -reversed_wh, 0, order.id)
    if missing_wh:
        parts = apportion(missing_wh, list(pool.provider_brps.values()))
        for brp, energy_wh in zip(pool.provider_brps, parts, strict=True):
            yield Line(brp, "imbalance", -energy_wh, pool.price("imbalance"))


def _for_the_points(pool: Pool) -> Iterator[Line]:
    compensated_wh = 0
    for point_brp, provider_brp, on_consumption_side, energy_wh in pool.deliveries:
        is_independent = provider_brp != point_brp
        if is_independent and on_consumption_side and energy_wh:
            compensated_wh += energy_wh
            yield Line(point_brp, "supplier_compensation", energy_wh, pool.price("day_ahead"))
        else:
            yield Line(point_brp, "balance_correction", energy_wh, 0)
    if compensated_wh:
        price = pool.price("day_ahead")
        for order, energy_wh in _shared_by_orders(pool, compensated_wh):
            if _is_socialised(pool, order):
                yield Line(None, "socialised_compensation", -energy_wh, price)
            else:
                yield Line(pool.provider, "compensation_counterpart", -energy_wh, price, order.id)


def _shared_by_orders(pool: Pool, energy_wh: int) -> Iterator[tuple[Order, int]]:
    weights = [order.energy_wh for order in pool.orders]
    return zip(
        pool.orders, apportion(energy_wh, weights) if energy_wh else [0] * len(weights), strict=True
    )


def _is_socialised(pool: Pool, order: Order) -> bool:
    """Whether consumers pay an order's compensation.

    Only a day-ahead bid beyond the reference price is of net benefit to them.
    """
    if pool.market != "day_ahead" or not (pool.is_up or pool.buy_reference is not None):
        return False
    if order.price is None:
        raise MissingPrice("bid")
    if pool.is_up:
        return order.price > pool.price("sell_reference")
    return pool.buy_reference is not None and order.price < pool.buy_reference
