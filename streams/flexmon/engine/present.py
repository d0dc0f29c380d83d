"""The present, as the broker's stamps tell it. It says which periods run, and judges nothing."""

from flexmon.records.contract import RELAY
from flexmon.records.fetched import Fetched
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.rules.periods import PERIOD_SECONDS

Tally = tuple[str, ...]
"""The name of a sum over a running period, followed by its labels."""
_TIMELY = RELAY, TELEMETRY.name, TELEMETRY.admitted


class Present:
    """The arrival of the newest tick or sample that was read.

    The watermark will not do, since it stands still while a worker reads a backlog. But each new
    owner writes to its relay, so the relay tells how old the backlog is.
    """

    def __init__(self) -> None:
        self._arrivals_ms: dict[str, int] = {}

    def note(self, fetched: Fetched) -> None:
        # The last and not the highest, so that a broker's clock that is put right is followed.
        if fetched.topic in _TIMELY and fetched.stamped_by_broker[-1:].any():
            self._arrivals_ms[fetched.topic] = int(fetched.times_ms[-1])

    @property
    def seconds(self) -> int:
        """0 until the relay has been read."""
        return max(self._arrivals_ms.values()) // 1000 if RELAY in self._arrivals_ms else 0

    @property
    def period(self) -> int:
        return self.seconds // PERIOD_SECONDS
