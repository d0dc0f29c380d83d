"""Each provider's orders. A period with many keeps them apart, since its results need only sums."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec import Struct

from flexmon.engine.portfolios.subtotals import pool_name
from flexmon.records import limits
from flexmon.records.decoded import Decoded
from flexmon.records.fields import Faults
from flexmon.records.inputs.orders import Orders
from flexmon.records.rows import NOT_GIVEN
from flexmon.records.times import format_time
from flexmon.rules.ordered_energy import as_ramp
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.rulebook import Edition
from flexmon.state import documents
from flexmon.state.documents import Address, Documents
from flexmon.state.tables import Tables

_PART_OF = " " * limits.TEXT_CHARACTERS
"""Joins an id to a period, as the id of a ramp's part. No order's own id is that long."""
_ORDER_BYTES, _FEW_ORDERS = 500, 8


class StoredOrder(Struct, array_like=True):
    """The latest order of one id."""

    energy_wh: int
    price: int | None
    stamp: int
    stands: bool = True
    """Otherwise it was withdrawn, and stays only so that an earlier one cannot take its place."""
    is_spread: bool = False
    """Some order of this id was a ramp, so the periods on both sides have a part of it."""


OrdersByPool = dict[str, dict[str, StoredOrder]]
"""By pool, and then by id."""


class OrderSums(NamedTuple):
    """The orders that stand in one pool."""

    orders: int
    energy_wh: int


class PeriodsOrders(Struct):
    """What a provider's period holds of its orders: either themselves, or their sums."""

    orders: OrdersByPool = {}
    sums_of_bulky: dict[str, OrderSums] = {}

    @property
    def order_sums(self) -> dict[str, OrderSums]:
        """For each pool that has had an order."""
        return self.sums_of_bulky or _sums_of(self.orders)


class OrderBook:
    """Puts orders into the providers' periods."""

    def __init__(self, tables: Tables, periods: Documents[Any]) -> None:
        self._periods: Documents[PeriodsOrders] = periods
        self._bulky = tables.documents("pools.bulky", OrdersByPool)
        self._has_bulky = next(tables.store.names("pools.bulky"), None) is not None
        self._changed: dict[Address, OrdersByPool] = {}
        self.replaced_without_id = 0

    def all(self, periods: range) -> Iterator[tuple[Address, OrdersByPool]]:
        self._bulky.save()
        for address, state in self._periods.all(periods.start, periods.stop):
            if by_pool := self._bulky.saved(address) if state.sums_of_bulky else state.orders:
                yield address, by_pool

    def first_step(self, decoded: Decoded) -> int:
        if not self._has_bulky:
            return len(decoded.keys)
        seen, spent = set[Address](), 0
        addresses = zip(decoded.rows.period.tolist(), decoded.keys, strict=True)
        for record, (period, provider) in enumerate(addresses):
            reached = {(period + step, provider) for step in (-1, 0, 1)} - seen
            seen |= reached
            spent += sum(map(self._bulky.bytes_to_open, reached))
            if record and spent > documents.OPEN_BYTES:
                return record
        return len(decoded.keys)

    def ingest(self, decoded: Decoded) -> tuple[Iterable[Address], Faults]:
        """Gives the periods that have changed, and the orders that are past the limit."""
        rows, faults, is_limited = decoded.rows, Faults(), decoded.batch.edition > Edition.FIRST
        assert isinstance(rows, Orders)
        places = rows.period, rows.market, rows.direction, rows.id, rows.is_ramp
        contents = rows.energy_wh, rows.price, decoded.batch.stamps, ~rows.is_withdrawal
        columns: tuple[Any, ...] = (*places, *contents)
        each = zip(decoded.keys, *(column.tolist() for column in columns), strict=True)
        for record, (provider, period, market, direction, id_, is_ramp, *own) in enumerate(each):
            address, pool = (period, provider), pool_name(market, direction)
            if is_limited and not _has_room(self._open(address), pool, id_):
                faults[record] = (
                    f"id: {format_time(period * PERIOD_SECONDS)} has reached the limit of "
                    f"{limits.ORDERS_PER_PERIOD:,} orders for one provider; "
                    "reuse an id to replace one"
                )
                continue
            energy_wh, price, stamp, stands = own
            order = StoredOrder(energy_wh, None if price == NOT_GIVEN else price, stamp, stands)
            self._put(address, pool, id_, order, is_ramp)
        self._periods.note_growth(len(rows) * _ORDER_BYTES)
        changed, self._changed = self._changed, {}
        for address, by_pool in changed.items():
            if sum(map(len, by_pool.values())) > _FEW_ORDERS:
                self._keep_apart(address, by_pool)
        return changed.keys(), faults

    def _put(
        self, address: Address, pool: str, id_: str, order: StoredOrder, is_ramp: bool
    ) -> None:
        period, provider = address
        parts_wh = as_ramp({period: order.energy_wh}) if is_ramp else {period: order.energy_wh}
        order.energy_wh = parts_wh[period]
        orders = self._open(address).setdefault(pool, {})
        held = orders.setdefault(id_, order)
        differs = (held.energy_wh, held.price) != (order.energy_wh, order.price)
        self.replaced_without_id += not id_ and differs and order.stands and held.stands
        is_latest, was_spread = order.stamp >= held.stamp, held.is_spread
        orders[id_] = order if is_latest else held
        # The same pools must come to exist in whichever order the versions are read.
        orders[id_].is_spread = was_spread or is_ramp
        if orders[id_].is_spread and (is_latest or not was_spread):
            for neighbour in (period - 1, period + 1):
                part_wh = parts_wh.get(neighbour, 0) * is_latest
                part = StoredOrder(part_wh, order.price, order.stamp, stands=part_wh > 0)
                beside = self._open((neighbour, provider)).setdefault(pool, {})
                beside[f"{id_}{_PART_OF}{period}"] = part

    def _open(self, address: Address) -> OrdersByPool:
        if address not in self._changed:
            state = self._periods.open(address)
            self._changed[address] = (
                self._bulky.open(address) if state.sums_of_bulky else state.orders
            )
        return self._changed[address]

    def _keep_apart(self, address: Address, by_pool: OrdersByPool) -> None:
        state, self._has_bulky = self._periods.open(address), True
        self._bulky.open(address).update(by_pool)
        state.orders, state.sums_of_bulky = {}, _sums_of(by_pool)


def _has_room(by_pool: OrdersByPool, pool: str, id_: str) -> bool:
    """The parts of the ramps beside a period do not count, so that the order of periods cannot."""
    most = limits.ORDERS_PER_PERIOD
    if id_ in by_pool.get(pool, ()) or sum(map(len, by_pool.values())) < most:
        return True
    return sum(len(each) <= len(_PART_OF) for ids in by_pool.values() for each in ids) < most


def _sums_of(by_pool: OrdersByPool) -> dict[str, OrderSums]:
    standing = {p: [o.energy_wh for o in own.values() if o.stands] for p, own in by_pool.items()}
    return {pool: OrderSums(len(own), sum(own)) for pool, own in standing.items()}


def order_id(stored_id: str) -> str:
    """The id that an order was given, also for the parts of a ramp in the periods beside it."""
    return stored_id.rpartition(_PART_OF)[0] if len(stored_id) > len(_PART_OF) else stored_id
