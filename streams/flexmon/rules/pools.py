"""A provider's orders for one period, market and direction, against what its points delivered."""

from typing import Literal

Status = Literal["pending", "provisional", "final"]


def counted_wh(ordered_wh: int, delivered_wh: int) -> int:
    """A pool's delivery, capped at its orders.

    Only the pool is capped, so one point may make up for another.
    """
    return min(ordered_wh, delivered_wh)


def imbalance_wh(ordered_wh: int, delivered_wh: int, *, is_up: bool) -> int:
    """A pool's imbalance as net offtake: negative if the provider's BRP is short."""
    missing_wh = ordered_wh - counted_wh(ordered_wh, delivered_wh)
    return -missing_wh if is_up else missing_wh


def status(*, declarations: int, pending: int, provisional: int, deadline_passed: bool) -> Status:
    """A pool's status. Until the deadline, an order with no declaration is waiting for one."""
    if pending or not (declarations or deadline_passed):
        return "pending"
    return "provisional" if provisional else "final"


def shortfall_range_wh(
    ordered_wh: int, delivered_wh: int, pending_wh: int | None
) -> tuple[int, int]:
    """The least and the most that a pool can be short, while some of it is still to be judged.

    `pending_wh` is None while the declarations themselves are still to come.
    """
    at_best_wh = ordered_wh if pending_wh is None else delivered_wh + pending_wh
    return (
        ordered_wh - counted_wh(ordered_wh, at_best_wh),
        ordered_wh - counted_wh(ordered_wh, delivered_wh),
    )
