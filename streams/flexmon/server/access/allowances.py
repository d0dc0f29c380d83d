"""What each sender may use of a server, so that none can keep the others waiting."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException

from flexmon.door.quota import REQUEST_BYTES, held_until_ms, paid_until_ms
from flexmon.host import now_ms
from flexmon.settings import Quota

MOST_STREAMS = 50
_MOST_HELD_BYTES = 64_000_000


class Allowance:
    """One sender's quota, for either writing or reading. All its tokens share it."""

    def __init__(self, quota: Quota, at_once: int) -> None:
        self._quota, self._paid_ms = quota, 0.0
        self._held_bytes = self.streams = 0
        self.turn = asyncio.Semaphore(at_once)
        """Held during a request's work."""
        self.discarding = asyncio.Lock()

    def check(self) -> None:
        if (wait_ms := held_until_ms(self._paid_ms) - now_ms()) > 0:
            raise too_much(f"past the quota of {self._quota.quota_mb_s:g} MB a second", wait_ms)

    def admit_request(self) -> None:
        self.check()
        self.charge(REQUEST_BYTES)

    def charge(self, cost: int) -> None:
        self._paid_ms = paid_until_ms(self._paid_ms, cost, now_ms(), self._quota)

    @contextmanager
    def stream(self) -> Iterator[None]:
        self.streams += 1
        try:
            yield
        finally:
            self.streams -= 1

    @contextmanager
    def holding(self, size: int) -> Iterator[None]:
        """Count bytes that are in memory, and not yet charged for."""
        if self._held_bytes + size > _MOST_HELD_BYTES:
            raise too_much("too many large requests are under way")
        self._held_bytes += size
        try:
            yield
        finally:
            self._held_bytes -= size


class Allowances:
    """The allowance of each provider, and of each other role that sends."""

    def __init__(self, quota: Quota) -> None:
        self._quota, self._all = quota, dict[tuple[str, str | None], Allowance]()

    def writing(self, role: str, provider: str | None) -> Allowance:
        return self._all.setdefault((role, provider), Allowance(self._quota, at_once=1))

    def reading(self, provider: str) -> Allowance:
        """It does not follow the setting, so that a tight quota never shuts the console."""
        return self._all.setdefault(("reading", provider), Allowance(Quota(), at_once=2))


def too_much(cause: str, wait_ms: float = 1000) -> HTTPException:
    seconds = math.ceil(wait_ms / 1000)
    return HTTPException(429, f"{cause}; try again in {seconds} s", {"Retry-After": str(seconds)})
