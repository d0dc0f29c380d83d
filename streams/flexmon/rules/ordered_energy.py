"""An order in megawatts, as energy in each period."""

from fractions import Fraction

from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS
from flexmon.rules.rounding import nearest
from flexmon.rules.shares import apportion

_RAMP_TWELFTHS = (1, 10, 1)


def as_block(watts: int, start_seconds: int, end_seconds: int) -> dict[int, int]:
    """Watt-hours by period: the power, for the time that the order overlaps it."""
    periods = range(start_seconds // PERIOD_SECONDS, -(-end_seconds // PERIOD_SECONDS))
    overlaps = [
        min(end_seconds, (period + 1) * PERIOD_SECONDS)
        - max(start_seconds, period * PERIOD_SECONDS)
        for period in periods
    ]
    total_wh = nearest(Fraction(watts * sum(overlaps), HOUR_SECONDS))
    return dict(zip(periods, apportion(total_wh, overlaps), strict=True))


def as_ramp(block: dict[int, int]) -> dict[int, int]:
    """Give a block the Nordic shape.

    Ten-minute ramps across both ends move a twelfth to each neighbour.
    """
    ramped: dict[int, int] = {}
    for period, energy_wh in block.items():
        for neighbour, part in enumerate(apportion(energy_wh, _RAMP_TWELFTHS), period - 1):
            ramped[neighbour] = ramped.get(neighbour, 0) + part
    return ramped
