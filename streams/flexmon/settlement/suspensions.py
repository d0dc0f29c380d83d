"""The suspensions that the operator has recorded, and the orders that were given during them."""

from collections.abc import Sequence

from flexmon.disk_table import DiskTable
from flexmon.rules.accuracy import Suspension
from flexmon.rules.months import periods_of
from flexmon.settlement.month import Settlement
from flexmon.settlement.units import long_table_of


def current(records: Sequence[Suspension], month: int) -> list[Suspension]:
    return [each for each in records if each.meets(periods_of(month))]


def suspended_orders(settlement: Settlement, records: Sequence[Suspension]) -> DiskTable:
    records = current(records, settlement.month)
    orders = (
        (*pool, order.id or None, order.energy_wh, order.price)
        for pool, own in (settlement.orders if records else ())
        if any(
            each.provider == pool.provider and each.meets(range(pool.period, pool.period + 1))
            for each in records
        )
        for order in own
    )
    names = "period_start provider market direction order_id ordered_kwh price_eur_mwh"
    return long_table_of(names, orders)
