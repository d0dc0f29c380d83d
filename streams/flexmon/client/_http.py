"""The client's link to a server."""

import asyncio
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
import msgspec

from flexmon.client._link import BrokerError
from flexmon.errors import CannotRun
from flexmon.records.contract import Input
from flexmon.records.receipt import Receipt
from flexmon.records.times import EARLIEST, format_ms
from flexmon.settings import Connection
from flexmon.topics.connection import tls_context

_BYTES_AT_ONCE = 1_000_000
_EARLIEST_MS = int(EARLIEST.timestamp()) * 1000
_RETRY_SECONDS = 1
_QUIET_SECONDS = 30
"""A stream that is alive says something three times as often."""
_MAY_PASS = (408, 429, 502, 503, 504)
_NO_ANSWER = (aiohttp.ClientError, TimeoutError)

_Queued = tuple[bytes, asyncio.Future[None]]


class _TryAgain(Exception):
    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds


@asynccontextmanager
async def http_link(
    url: str, token: str, security: Connection, timeout: float
) -> AsyncIterator["_HttpLink"]:
    try:
        connector = aiohttp.TCPConnector(ssl=tls_context(security) or True)
    except CannotRun as cause:
        raise BrokerError(str(cause)) from None
    headers, limit = {"Authorization": f"Bearer {token}"}, aiohttp.ClientTimeout(timeout)
    async with aiohttp.ClientSession(
        connector=connector, headers=headers, timeout=limit
    ) as session:
        link = _HttpLink(session, f"{url.rstrip('/')}/api/v1", timeout)
        try:
            await link.check_token()
            yield link
        finally:
            await link.close()


class _HttpLink:
    """Each input has one request under way, so its records arrive in the order of the calls."""

    def __init__(self, session: aiohttp.ClientSession, url: str, timeout: float) -> None:
        self._session, self._url, self._timeout = session, url, timeout
        self._queues = defaultdict[str, deque[_Queued]](deque)
        self._posting: dict[str, asyncio.Task[None]] = {}
        self._causes: dict[str, str] = {}

    async def check_token(self) -> None:
        try:
            async with self._request("GET", "openapi.json"):
                pass
        except _TryAgain as cause:
            raise BrokerError(f"cannot connect to {self._url}: {cause}") from None

    async def send(self, kind: Input, point: str, value: bytes) -> None:
        topic, confirmed = kind.name, asyncio.get_running_loop().create_future()
        self._queues[topic].append((value, confirmed))
        if topic not in self._posting or self._posting[topic].done():
            self._posting[topic] = asyncio.create_task(self._post_all(topic))
        try:
            await asyncio.wait_for(confirmed, self._timeout)
        except TimeoutError:
            cause = self._causes.get(topic, "timed out")
            raise BrokerError(f"no confirmation from {self._url}/{topic}: {cause}") from None

    async def follow(
        self, topic: str, point: str | None, since_ms: int | None
    ) -> AsyncGenerator[bytes, None]:
        """After a break it goes on from the last event that it has given."""
        wanted = {"topic": topic} | ({"metering_point": point} if point else {})
        wanted |= (
            {"after": "0"}
            if since_ms is None
            else {"since": format_ms(max(since_ms, _EARLIEST_MS))}
        )
        limit = aiohttp.ClientTimeout(connect=self._timeout, sock_read=_QUIET_SECONDS)
        while True:
            seconds: float = _RETRY_SECONDS
            try:
                async with self._request("GET", "events", params=wanted, timeout=limit) as answer:
                    async for message in _messages(answer):
                        if b"data" in message:
                            yield message[b"data"]
                        if b"id" in message:
                            wanted["after"] = message[b"id"].decode()
            except _TryAgain as pause:
                seconds = pause.seconds
            await asyncio.sleep(seconds)

    async def close(self) -> None:
        for task in self._posting.values():
            task.cancel()
        await asyncio.gather(*self._posting.values(), return_exceptions=True)

    async def _post_all(self, topic: str) -> None:
        queue = self._queues[topic]
        while lot := _next_lot(queue):
            faults: dict[int, Exception]
            try:
                body = b"\n".join(value for value, _ in lot)
                async with self._request("POST", topic, data=body) as answer:
                    receipt = msgspec.json.decode(await answer.read(), type=Receipt)
                faults = {each.index: ValueError(each.reason) for each in receipt.rejected}
            except _TryAgain as pause:
                self._causes[topic] = str(pause)
                queue.extendleft(reversed(lot))
                await asyncio.sleep(pause.seconds)
                continue
            except (BrokerError, msgspec.DecodeError) as error:
                faults = {index: BrokerError(str(error)) for index in range(len(lot))}
            self._causes.pop(topic, None)
            for index, (_, confirmed) in enumerate(lot):
                with suppress(asyncio.InvalidStateError):  # Its caller has given up.
                    if index in faults:
                        confirmed.set_exception(faults[index])
                    else:
                        confirmed.set_result(None)

    @asynccontextmanager
    async def _request(
        self, method: str, route: str, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        url = f"{self._url}/{route}"
        if self._session.closed:
            raise BrokerError("the client is closed")
        try:
            async with self._session.request(method, url, allow_redirects=False, **options) as got:
                if got.status == 200:
                    yield got
                    return
                cause, wait = f"{got.status}, {await _detail(got)}", got.headers.get("Retry-After")
        except _NO_ANSWER as error:
            raise _TryAgain(str(error) or "timed out", _RETRY_SECONDS) from None
        if got.status in _MAY_PASS:
            raise _TryAgain(cause, int(wait) if wait and wait.isdecimal() else _RETRY_SECONDS)
        raise BrokerError(f"{url} refused: {cause}")


def _next_lot(queue: deque[_Queued]) -> list[_Queued]:
    """A record that was given up is not sent, or it could arrive after its replacement."""
    lot, size = [], 0
    while queue and size < _BYTES_AT_ONCE:
        if not (queued := queue.popleft())[1].done():
            lot.append(queued)
            size += len(queued[0])
    return lot


async def _detail(answer: aiohttp.ClientResponse) -> str:
    with suppress(msgspec.DecodeError, KeyError):
        return msgspec.json.decode(await answer.read(), type=dict[str, str])["detail"]
    return str(answer.reason)


async def _messages(answer: aiohttp.ClientResponse) -> AsyncIterator[dict[bytes, bytes]]:
    """The fields of each whole message. aiohttp's own lines are too short for a large event."""
    rest = b""
    async for part in answer.content.iter_any():
        *whole, rest = (rest + part).split(b"\n\n")
        for message in whole:
            fields = (line.partition(b": ") for line in message.split(b"\n"))
            yield {name: value for name, _, value in fields}
