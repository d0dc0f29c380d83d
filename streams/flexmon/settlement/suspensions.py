"""The suspensions that the operator has recorded, and the orders that were given during them."""

from collections.abc import Sequence

from flexmon.rules.accuracy import Suspension
from flexmon.rules.months import periods_of
from flexmon.settlement.month import Settlement
from flexmon.settlement.units import Frames, table_of


def suspension_tables(settlement: Settlement, records: Sequence[Suspension]) -> Frames:
    current = [each for each in records if each.meets(periods_of(settlement.month))]
    orders = [
        (*pool, order.id or None, order.energy_wh, order.price)
        for pool, own in settlement.orders.items()
        if any(
            each.provider == pool.provider and each.meets(range(pool.period, pool.period + 1))
            for each in current
        )
        for order in own
    ]
    return {
        "suspensions": table_of("provider from to grounds", current),
        "suspended_orders": table_of(
            "period_start provider market direction order_id ordered_kwh price_eur_mwh", orders
        ),
    }
