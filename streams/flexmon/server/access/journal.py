"""The log of who was refused, and of tokens that come and go. It never holds a token."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import SQLAlchemyError
from starlette.types import Scope

from flexmon.server.access.tokens import Holder, Tokens
from flexmon.server.api import API

logger = logging.getLogger(__name__)
_LOOK_SECONDS = 1
_WINDOW_SECONDS, _LINES_IN_WINDOW = 10, 20


def described(holder: Holder) -> str:
    return f"token {holder.id} ({holder.role}{f' {holder.provider!r}' if holder.provider else ''})"


class Journal:
    """Logs refusals. Past a few of a kind it only counts them, so that a flood fills no disk."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, int]] = Counter()

    def refused(self, scope: Scope, status: int, what: str = "") -> None:
        """It names the route and not the address, which may hold a token by mistake."""
        holder = scope.get("state", {}).get("holder")
        who = described(holder) if holder else "no valid token"
        self._counts[who, status] += 1
        if self._counts[who, status] <= _LINES_IN_WINDOW:
            route = getattr(scope.get("route"), "path", "(no such route)")
            route = API * scope["path"].startswith(API) + route.removeprefix(API)
            host = (scope.get("client") or ["an unknown address"])[0]
            logger.warning(
                "refused %s%s %s from %s with %s: %d",
                what, scope["method"], route, host, who, status,
            )  # fmt: skip

    async def run(self, tokens: Tokens) -> None:
        """Tokens are changed by another process, and perhaps on another machine."""
        known, began_at = set(await run_in_threadpool(tokens.holders)), time.monotonic()
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            with suppress(SQLAlchemyError):
                holders = await run_in_threadpool(tokens.holders)
                ids = {holder.id for holder in known}
                for holder in (each for each in holders if each not in known):
                    if holder.id not in ids:
                        logger.info("%s was added", described(holder))
                    if holder.revoked_ms:
                        logger.info("%s was revoked", described(holder))
                known = set(holders)
            if time.monotonic() - began_at > _WINDOW_SECONDS:
                self._sum_up()
                began_at = time.monotonic()

    def _sum_up(self) -> None:
        for (who, status), count in self._counts.items():
            if (more := count - _LINES_IN_WINDOW) > 0:
                logger.warning("refused %d more with %s: %d", more, who, status)
        self._counts.clear()
