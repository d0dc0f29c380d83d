"""What a period hands to the next one's baseline, when that rests on what was delivered."""

from dataclasses import dataclass
from typing import Literal

from flexmon.columns import Flags, Ints
from flexmon.state.blocks import Keyed


@dataclass
class Carried(Keyed):
    """A period's delivery and status, which the next period's baseline rests on.

    It is stored, so that a long run of activations need not be worked out from its start.
    """

    is_known: Flags
    delivered_wh: Ints
    awaited: Ints
    """The reason why the period is pending."""
    provisional: Flags
    wake_ms: Ints
    """When time alone may change it; 0 for never."""


KEYS_AT_ONCE, PERIODS_AT_ONCE = 50_000, 512

Follow = Literal["never", "changes", "always"]
"""When to go on to the next period of a run, if that is not among the keys already."""


def is_far(reached: list[Ints], periods: int) -> bool:
    """Whether a worker has followed runs far enough for one step. A run can be years long."""
    return periods >= PERIODS_AT_ONCE or sum(map(len, reached)) >= KEYS_AT_ONCE
