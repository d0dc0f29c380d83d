"""The worker's own clock, as a second opinion on the time that a broker gives."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

from flexmon.records.skews import TOLERANCE_MS

logger = logging.getLogger(__name__)


class OwnClock:
    """The machine's time. It never steps back, so it errs towards believing the brokers."""

    def __init__(
        self, wall: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._wall, self._steady, self._offset = wall, steady, -math.inf
        self.broker_ahead_ms = 0
        self.was_compared = asyncio.Event()
        self.is_confirmed = False
        """A broker has borne it out, so a later time from any broker is that broker's fault."""

    def now_ms(self) -> int:
        self._offset = max(self._offset, self._wall() - (steady := self._steady()))
        return round((steady + self._offset) * 1000)

    def earlier_now_ms(self) -> int:
        """The same, or the brokers' time if that is earlier."""
        return self.now_ms() + min(self.broker_ahead_ms, 0)

    def compare(self, brokers_ms: list[int]) -> None:
        """Take the times that the brokers have just given."""
        now_ms, was_ahead = self.now_ms(), self.broker_ahead_ms > TOLERANCE_MS
        self.is_confirmed |= any(abs(time_ms - now_ms) <= TOLERANCE_MS for time_ms in brokers_ms)
        self.broker_ahead_ms = max(brokers_ms) - now_ms
        self.was_compared.set()
        if self.broker_ahead_ms > TOLERANCE_MS and not was_ahead:
            logger.warning(
                "a broker's clock is %d s ahead of this machine's; deadlines go by the earlier",
                self.broker_ahead_ms // 1000,
            )
