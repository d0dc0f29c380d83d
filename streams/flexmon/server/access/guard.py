"""The checks that stand before the routes: who is asking, and what they may do and see."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from flexmon.door.view import View
from flexmon.server.access.tokens import READERS, Holder, Tokens
from flexmon.server.backend import TheBackend

COOKIE = "flexmon_session"
_BEARER = HTTPBearer(auto_error=False, description="A token from `flexmon token add`.")


def holder_of(request: Request, tokens: Tokens) -> Holder | None:
    """Who sent a request: by its token or, with none, by the console's cookie."""
    if header := request.headers.get("authorization"):
        scheme, _, token = header.partition(" ")
        if scheme.lower() == "bearer":
            return tokens.holder_of_token(token.strip())
    # A browser sends its cookie with another site's form too, so a cookie only reads.
    secret = request.cookies.get(COOKIE) if request.method == "GET" else None
    return tokens.holder_of_session(secret) if secret else None


def known_holder(
    request: Request, backend: TheBackend, _scheme: Annotated[object, Depends(_BEARER)] = None
) -> Holder:
    if not (holder := holder_of(request, backend.tokens)):
        cause = "no valid token; send one as Authorization: Bearer TOKEN"
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
    request.state.holder = holder
    return holder


TheHolder = Annotated[Holder, Depends(known_holder)]


def check_reads(holder: Holder) -> None:
    if holder.role not in (*READERS, "provider"):
        raise HTTPException(403, f"the role {holder.role} may not read results")


async def _view(holder: TheHolder, backend: TheBackend) -> AsyncIterator[View | None]:
    """What a reader's answers are narrowed to. None is everything."""
    check_reads(holder)
    if holder.role in READERS:
        yield None
        return
    provider = holder.provider or ""
    (allowance := backend.allowances.reading(provider)).admit_request()
    async with allowance.turn:
        yield View(provider, await backend.entrance.holdings())


READING = Depends(_view, scope="function")
TheView = Annotated[View | None, READING]
