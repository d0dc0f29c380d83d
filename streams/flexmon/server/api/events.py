"""`GET /api/v1/events`: the events as they come, as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field
from sqlalchemy.exc import SQLAlchemyError

from flexmon.door.view import View
from flexmon.records.faults import shown
from flexmon.records.outputs import OUTPUTS
from flexmon.server.access.allowances import MOST_STREAMS, too_much
from flexmon.server.access.guard import TheView, holder_of
from flexmon.server.api.description import answers
from flexmon.server.api.results import Whose
from flexmon.server.api.seals import sealed, unsealed
from flexmon.server.backend import Backend, TheBackend
from flexmon.server.parameters import TimeMs
from flexmon.server.results import reading
from flexmon.server.results.reading import Filters

router = APIRouter(tags=["results"])
_BEGINNING = "0"
_POLL_SECONDS = 0.25
_QUIET_SECONDS = 10


class Followed(Whose):
    topic: list[str] = Field([], description="An output topic; repeatable. The default is all.")
    after: str | None = Field(
        None, description="An event's id, or 0 for all that is kept. The default is the present."
    )
    since: TimeMs | None = Field(None, description="Only what was published from this time on.")


@dataclass
class _Stream:
    """One listener's place in the copy."""

    backend: Backend
    request: Request
    view: View | None
    topics: Sequence[str]
    filters: Filters
    generation: str
    sequence: int

    async def messages(self) -> AsyncIterator[bytes]:
        with ExitStack() as stack:
            if self.view:
                stack.enter_context(self.backend.allowances.reading(self.view.provider).stream())
            async for text in self._messages():
                yield text

    async def _messages(self) -> AsyncIterator[bytes]:
        # A listener that has heard nothing yet must also be able to resume.
        yield b"retry: 1000\n" + self._id(self.sequence) + b"\n"
        sent_at = time.monotonic()
        while not self.backend.is_stopping:
            before = self.sequence
            try:
                if (text := await self._next_in_turn()) is None:
                    return
            except SQLAlchemyError:
                return  # The listener resumes once the database is back.
            if text or time.monotonic() - sent_at > _QUIET_SECONDS:
                yield text or b": waiting\n\n"
                sent_at = time.monotonic()
            if self.sequence == before:
                await asyncio.sleep(_POLL_SECONDS)

    async def _next_in_turn(self) -> bytes | None:
        if not self.view:
            return await run_in_threadpool(self._next)
        async with self.backend.allowances.reading(self.view.provider).turn:
            await self.backend.entrance.holdings(_POLL_SECONDS)  # The view shares them.
            return await run_in_threadpool(self._next)

    def _next(self) -> bytes | None:
        """The next few messages; or None if the token is revoked, or the copy has been rebuilt."""
        with self.backend.snapshot(self.view) as connection:
            if reading.position(connection)[0] != self.generation:
                return None
            heads, last = reading.following(connection, self.sequence, self.topics, self.filters)
            lot = reading.first_lot(heads)
            self.sequence = last if len(lot) == len(heads) else lot[-1].sequence
            text = b"".join(
                b"%bevent: %b\ndata: %b\n\n" % (self._id(head.sequence), head.topic.encode(), body)
                for head, body in reading.bodies(connection, lot)
            )
        return text if holder_of(self.request, self.backend.tokens) else None

    def _id(self, sequence: int) -> bytes:
        return f"id: {sealed(self.generation, sequence)}\n".encode()


@router.get(
    "/events",
    operation_id="follow-events",
    response_class=StreamingResponse,
    responses=answers({"type": "string"}, 410, media_type="text/event-stream"),
)
def follow_events(
    request: Request,
    backend: TheBackend,
    view: TheView,
    followed: Annotated[Followed, Query()],
    last_event_id: Annotated[str | None, Header()] = None,
) -> StreamingResponse:
    """Each event as it comes, named after its topic. Send the last id again to resume."""
    for topic in set(followed.topic) - OUTPUTS.keys():
        raise HTTPException(400, f"topic: {shown(topic)} is not one of {', '.join(OUTPUTS)}")
    if view and backend.allowances.reading(view.provider).streams >= MOST_STREAMS:
        raise too_much(f"{MOST_STREAMS} streams are open already")
    topics, after = followed.topic or list(OUTPUTS), last_event_id or followed.after
    with backend.snapshot(view) as connection:
        generation, last = reading.position(connection)
        sequence: int | None = 0 if after == _BEGINNING else last
        if after and after != _BEGINNING:
            sequence = unsealed(generation, after, int)
        elif followed.since is not None:
            sequence = reading.before_time(connection, topics, followed.since)
    if sequence is None or sequence > last:
        cause = "it is no id of an event in this copy; read the lists, and start again"
        raise HTTPException(410, f"{shown(after or '')}: {cause}")
    filters = Filters(followed.provider, followed.metering_point, since_ms=followed.since or 0)
    stream = _Stream(backend, request, view, topics, filters, generation, sequence)
    return StreamingResponse(
        stream.messages(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"}
    )
