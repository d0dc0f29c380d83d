"""The directions of regulation: up lowers net offtake, and down raises it."""

from typing import Any, Literal, get_args

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
"""Positions in this are stored."""


def is_up(net_change: Any) -> Any:
    """Whether a change is up-regulation.

    It takes a number, a numpy column or a polars expression.
    """
    return net_change < 0


def direction_of(net_change: float) -> Direction:
    return "up" if is_up(net_change) else "down"
