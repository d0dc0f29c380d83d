"""How several declarations of one period share what was delivered."""

from collections.abc import Sequence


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
    parts = [total * weight // whole for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda i: -(total * weights[i] % whole))
    for i in by_remainder[: total - sum(parts)]:
        parts[i] += 1
    return parts
