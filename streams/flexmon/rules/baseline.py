"""The power-based baseline (5.2, examples 18-20)."""

from flexmon.rules.arrays import Ints


def baseline_wh(previous_telemetry_wh: Ints, previous_declared_wh: Ints) -> Ints:
    """The previous period's energy, as it would have been without its own activation."""
    return previous_telemetry_wh - previous_declared_wh
