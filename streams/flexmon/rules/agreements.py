"""Who may activate a point."""

from enum import IntEnum
from typing import Any

import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.rules.verdict import NO_REASON, Reason


class Methodology(IntEnum):
    """How a point's baseline is found: submitted in advance, or derived from power."""

    SUBMITTED = 1
    POWER_BASED = 2


def is_valid(first_period: Any, end_period: Any, period: Any) -> Any:
    """It takes periods, or arrays of them."""
    return (first_period <= period) & (period < end_period)


def exclusion(
    *,
    has_agreements: Flags,
    providers: Ints,
    is_named: Flags,
    is_agreed: Flags,
    is_qualified: Flags,
) -> Ints:
    """The reason why each declaration does not count, if any.

    `providers` counts those with an agreement that is valid in its period. A declaration that names
    no provider belongs to the only one that there is.
    """
    table = {
        NO_REASON: ~has_agreements,
        Reason.NO_AGREEMENT: providers == 0,
        Reason.OTHER_PROVIDER: is_named & ~is_agreed,
        Reason.PROVIDER_UNCLEAR: ~is_named & (providers > 1),
        Reason.NOT_QUALIFIED: ~is_qualified,
    }
    return np.select(list(table.values()), list(table), NO_REASON)
