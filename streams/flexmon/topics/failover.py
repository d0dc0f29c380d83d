"""aiokafka's client, changed to follow Kafka's own failover.

A broker that hangs or is cut off resets no connection. aiokafka then waits a whole request
time-out, and meanwhile connects to no other broker. This client asks the cluster every second
which brokers it still counts, and drops the rest, so that their requests are retried elsewhere.
"""

import asyncio
import random
import time
from collections.abc import Coroutine, Iterable
from typing import Any, TypeVar

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import create_conn
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    MetadataEmptyBrokerList,
    NodeNotReadyError,
)
from aiokafka.protocol.metadata import MetadataRequest

from flexmon.topics import outages

T = TypeVar("T")
Address = tuple[str, int]

_WATCH_SECONDS = 1
_SECOND_OPINION_SECONDS = 2
_OUT_OF_TOUCH_SECONDS = 5
_RETRY_SECONDS = 0.1
_WATCH = max(ConnectionGroup) + 1
"""Connections of their own, since a broker answers each connection's requests in turn."""
_CONNECTION_OPTIONS = (
    "client_id",
    "request_timeout_ms",
    "security_protocol",
    "ssl_context",
    "sasl_mechanism",
    "sasl_plain_username",
    "sasl_plain_password",
    "sasl_oauth_token_provider",
)
_last_seen: dict[str, list[Address]] = {}
"""By bootstrap list, so that a process can open clients after the listed brokers have failed."""


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    """A client that never waits for a broker which the rest of the cluster has given up."""

    @classmethod
    def install(cls, owner: Any) -> "FailoverClient":
        """Convert the client of a producer, a consumer or an admin client that has not started."""
        client: FailoverClient = getattr(owner, "client", None) or owner._client
        client.__class__ = cls
        client._set_up()
        return client

    def _set_up(self) -> None:
        self._addresses: dict[int, Address] = {}
        self._counted: set[int] = set()
        self._believed: int | None = None
        self._connecting: dict[tuple[int, int], asyncio.Task[Any]] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._answered_at, self._is_closed = 0.0, False
        self.last_failure: BaseException | None = None

    @property
    def is_in_touch(self) -> bool:
        return time.monotonic() - self._answered_at < _OUT_OF_TOUCH_SECONDS

    async def metadata(self, topics: Iterable[str] | None) -> Any:
        """Ask three brokers, and of the first two answers believe the one that is in the cluster.

        A broker that is cut off from the others goes on answering with what it last knew.
        """
        request = MetadataRequest(topics and list(topics), allow_auto_topic_creation=False)
        nodes = sorted(self._addresses, key=lambda n: (n not in self._counted, random.random()))
        asked = {self._spawn(self.send(n, request, group=_WATCH)): n for n in nodes[:3]}
        pending, answers = set(asked), dict[int, Any]()
        while pending and len(answers) < 2:
            seconds = _SECOND_OPINION_SECONDS if answers else None
            done, pending = await asyncio.wait(
                pending, timeout=seconds, return_when=asyncio.FIRST_COMPLETED
            )
            if not done:
                break
            answers |= {asked[t]: t.result() for t in done if _succeeded(t) and t.result().brokers}
        if not answers:
            raise NodeNotReadyError("no broker answers")
        self._believed = max(answers, key=lambda n: sum(n in _brokers(a) for a in answers.values()))
        self._count_only(_brokers(answer := answers[self._believed]))
        return answer

    # The rest overrides aiokafka.

    async def bootstrap(self) -> None:
        listed = [(host, port) for host, port, _ in self.hosts]
        spare = set(_last_seen.get(str(self._bootstrap_servers), ())) - set(listed)
        greetings = [self._spawn(self._greet(address, 0)) for address in listed]
        greetings += [self._spawn(self._greet(address, _WATCH_SECONDS)) for address in spare]
        causes: list[BaseException] = []
        for greeting in asyncio.as_completed(greetings, timeout=outages.CONNECT_SECONDS):
            try:
                self._count_only(_brokers(await greeting))
                self.cluster.update_metadata(await self.metadata([]))
                break
            except (KafkaError, OSError) as error:
                causes.append(self.last_failure or error)
        else:
            raise outages.cannot_connect(",".join(self._bootstrap_servers), causes)
        for greeting in greetings:
            greeting.cancel()
        self._spawn(self._md_synchronizer())
        self._spawn(self._watch())

    async def send(self, node_id: int, request: Any, *, group: int = 0) -> Any:
        try:
            return await super().send(node_id, request, group=group)
        except KafkaConnectionError as error:
            # Some of aiokafka's callers give up on the first, and all of them retry the second.
            raise NodeNotReadyError(f"the connection to broker {node_id} broke") from error

    def get_random_node(self) -> int | None:
        return self._believed

    def force_metadata_update(self) -> Any:
        if self._is_closed:
            return self._loop.create_task(asyncio.sleep(_RETRY_SECONDS, False))
        return super().force_metadata_update()

    async def close(self) -> None:
        self._is_closed = True
        for task in (tasks := list(self._tasks)):
            task.cancel()
        for connection in self._conns.values():
            _abort(connection)
        if self._md_update_fut and not self._md_update_fut.done():
            self._md_update_fut.set_result(False)
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _metadata_update(self, cluster_metadata: Any, topics: Iterable[str] | None) -> bool:
        try:
            cluster_metadata.update_metadata(
                await self.metadata(None if topics is None else list(topics))
            )
        except NodeNotReadyError:
            return False
        return True

    async def _get_conn(self, node_id: int, *, group: int = 0, no_hint: bool = False) -> Any:
        if self._is_closed:
            raise KafkaError("the client is closed")
        if not self._is_connected(key := (node_id, group)):
            if node_id in (self._addresses if group == _WATCH else self._counted):
                if key not in self._connecting or self._connecting[key].done():
                    self._connecting[key] = self._spawn(self._connect(key))
                await asyncio.wait([self._connecting[key]])
            if not self._is_connected(key):
                if group != _WATCH:
                    self.force_metadata_update()
                await asyncio.sleep(_RETRY_SECONDS)
                return None
        return self._conns[key]

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            try:
                await self.metadata([])
            except NodeNotReadyError:
                continue
            if self._counted != {broker.nodeId for broker in self.cluster.brokers()}:
                self.force_metadata_update()

    def _count_only(self, brokers: dict[int, Address]) -> None:
        self._addresses |= brokers
        has_lost_one = not self._counted <= brokers.keys()
        self._counted, self._answered_at = set(brokers), time.monotonic()
        _last_seen[str(self._bootstrap_servers)] = list(brokers.values())
        for (node, group), connecting in self._connecting.items():
            # A healthy broker may hold a write for 30 s, while it waits to hear from the lost one.
            may_be_held = has_lost_one and group == ConnectionGroup.DEFAULT
            if may_be_held or (node not in brokers and group != _WATCH):
                connecting.cancel()
                if self._is_connected((node, group)):
                    _abort(self._conns[node, group])

    def _is_connected(self, key: tuple[int, int]) -> bool:
        return key in self._conns and self._conns[key].connected()

    async def _connect(self, key: tuple[int, int]) -> None:
        try:
            self._conns[key] = await self._open(
                self._addresses[key[0]], on_close=self._on_connection_closed
            )
            self.last_failure = None
        except (KafkaError, OSError) as error:
            self.last_failure = error

    async def _greet(self, address: Address, after_seconds: float) -> Any:
        await asyncio.sleep(after_seconds)
        connection = await self._open(address)
        try:
            answer = await connection.send(MetadataRequest([]))
        finally:
            _abort(connection)
        if not answer.brokers:
            raise MetadataEmptyBrokerList
        return answer

    async def _open(self, address: Address, **more: Any) -> Any:
        options = {name: getattr(self, f"_{name}") for name in _CONNECTION_OPTIONS}
        connection = await create_conn(*address, **options, **more)
        if self._sasl_mechanism == "OAUTHBEARER":
            # aiokafka overlooks a refusal of the token. It shows in the answer to the next request.
            try:
                if not (await connection.send(MetadataRequest([]))).brokers:
                    raise outages.NoToken("the token was refused")
            except BaseException:
                _abort(connection)
                raise
        return connection

    def _spawn(self, job: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(_succeeded)  # So that asyncio logs no failure that nobody awaited.
        return task


def _succeeded(task: asyncio.Task[Any]) -> bool:
    return not task.cancelled() and task.exception() is None


def _brokers(metadata: Any) -> dict[int, Address]:
    return {node: (host, port) for node, host, port, *_ in metadata.brokers}


def _abort(connection: Any) -> None:
    """Close at once. A polite close would wait for the broker to read what was sent."""
    if writer := connection._writer:
        connection.close()
        writer.transport.abort()
