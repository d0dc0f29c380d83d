"""How several declarations of one period share what was delivered."""

from collections.abc import Iterable, Sequence
from typing import Any


def delivered_shares(changes_wh: Sequence[int], delivered_wh: int) -> list[int]:
    """What each declared change of net offtake delivered. The shares add up to the total.

    Changes against the net direction offset the others and count as delivered. The rest bear
    the shortfall in proportion to their size.
    """
    shortfall = sum(changes_wh) - delivered_wh
    if shortfall == 0:
        return list(changes_wh)
    direction = 1 if shortfall > 0 else -1
    missing = apportion(abs(shortfall), [max(change * direction, 0) for change in changes_wh])
    return [change - direction * part for change, part in zip(changes_wh, missing, strict=True)]


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Split a whole number by largest remainder. A tie goes to the earlier weight."""
    whole = sum(weights)
    remainders = sorted((remainder(total, weight, whole) for weight in weights), reverse=True)
    left_over = sum(remainders) // whole if weights else 0
    return list(map(Apportioner(total, whole, remainders[:left_over]).part, weights))


def remainder(total: Any, weight: Any, whole: Any) -> Any:
    """What rounding a share down leaves. All of them add up to `whole` for each unit left over."""
    return total * weight % whole


class Apportioner:
    """Hands out the parts of `apportion` one by one, so the weights need not fit in memory."""

    def __init__(self, total: int, whole: int, rounded_up: Iterable[int]) -> None:
        """`rounded_up` are the largest remainders, falling: one for each unit that is left over."""
        self._total, self._whole = total, whole
        self._least, self._ties = whole, 0
        for each in rounded_up:
            self._least, self._ties = each, self._ties * (each == self._least) + 1

    def part(self, weight: int) -> int:
        """Ask for each weight once, in their order."""
        own = remainder(self._total, weight, self._whole)
        wins_tie = own == self._least and self._ties > 0
        self._ties -= wins_tie
        return self._total * weight // self._whole + (own > self._least or wins_tie)
