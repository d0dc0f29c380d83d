"""Questions to the cluster about one prefix's topics and its consumer group.

Each is asked again until a broker answers it, so none fails because one broker has.
"""

import asyncio
import random
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, TypeVar

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import (
    KafkaError,
    OffsetOutOfRangeError,
    StaleMetadata,
    TopicAuthorizationFailedError,
    for_code,
)
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from flexmon.records.contract import contract_name, kafka_name
from flexmon.settings import Connection
from flexmon.topics.connection import client_options, connected
from flexmon.topics.failover import FailoverClient
from flexmon.topics.log import Log
from flexmon.topics.outages import PATIENCE_SECONDS, Outage, explain, may_pass
from flexmon.topics.reader import Gaps, Reader, read
from flexmon.topics.unpacking import Unpacker

T = TypeVar("T")
Partitions = list[dict[str, Any]]
"""A topic's partitions, each with its `partition`, `leader` and `replicas`."""

_POLL_SECONDS = 0.2
_ATTEMPT_SECONDS = 10
_LATEST, _EARLIEST = -1, -2
_READ_COMMITTED, _PARTITION_BYTES, _POLLED_BYTES = 1, 1_000_000, 8_000_000


class Cluster:
    """An open connection to the cluster, for one prefix."""

    def __init__(self, connection: Connection, admin: Any) -> None:
        self.connection, self.prefix, self.admin = connection, connection.prefix, admin
        self._client: FailoverClient = admin._client
        self._seen: set[str] = set()
        self._leaders: dict[Log, int] = {}

    @property
    def is_in_touch(self) -> bool:
        return self._client.is_in_touch

    async def ask(
        self, question: Callable[[], Awaitable[T]], seconds: float = PATIENCE_SECONDS
    ) -> T:
        """Ask until the answer is not an error that may pass."""
        cause = ""
        try:
            async with asyncio.timeout(seconds):
                while True:
                    try:
                        async with asyncio.timeout(_ATTEMPT_SECONDS):
                            return await question()
                    except TimeoutError:
                        self._client.force_metadata_update()
                    except KafkaError as error:
                        if not may_pass(error):
                            raise
                        cause = f": {error}"
                    await asyncio.sleep(_POLL_SECONDS)
        except TimeoutError:
            if not self.is_in_touch and self._client.last_failure:
                cause = f": {explain(self._client.last_failure)}"
            raise Outage(
                f"Kafka at {self.connection.broker} gave no answer in {seconds:g} s{cause}"
            ) from None

    async def describe(self, names: Iterable[str]) -> dict[str, Partitions]:
        """Those of these topics that exist and may be seen, by their names in Kafka."""
        wanted = list(names)

        async def question() -> dict[str, Partitions]:
            topics = (await self._client.metadata(wanted)).to_object()["topics"]
            found = {topic["topic"]: topic["partitions"] for topic in topics if topic["partitions"]}
            # A broker that lags may not have heard of a topic that another has already shown.
            for name in self._seen.intersection(wanted) - found.keys():
                raise StaleMetadata(f"topic {name} is gone")
            self._seen |= found.keys()
            return found

        return await self.ask(question)

    async def partition_counts(self, topics: Iterable[str]) -> dict[str, int]:
        """The partition count of each of these topics that exists."""
        found = await self.describe(names := [kafka_name(self.prefix, t) for t in topics])
        return {contract_name(self.prefix, n): len(found[n]) for n in names if n in found}

    async def all_partition_counts(self) -> dict[str, int]:
        """The same for every topic that starts with the prefix, and may be seen."""
        topics = (await self.ask(lambda: self._client.metadata(None))).topics
        return {
            contract_name(self.prefix, name): len(partitions)
            for _, name, _, partitions in topics
            if partitions and name.startswith(kafka_name(self.prefix, ""))
        }

    async def broker_count(self) -> int:
        """The brokers that are up."""
        return len((await self.ask(lambda: self._client.metadata([]))).brokers)

    async def identity(self) -> str | None:
        """The id that the cluster was given when its disks were formatted."""
        found: str | None = (await self.ask(lambda: self._client.metadata([]))).cluster_id
        return found

    async def starts(self, logs: Iterable[Log]) -> dict[Log, int]:
        return await self._offsets(list(logs), _EARLIEST, confirmed=True)

    async def ends(
        self, logs: Iterable[Log], at_ms: int | None = None, *, confirmed: bool = False
    ) -> dict[Log, int]:
        """Where each log ends, or ended at a time.

        A reader gets no further than the first open transaction. The `confirmed` end, Kafka's
        high watermark, also covers what other writers have added behind that transaction.
        """
        ends = await self._offsets(listed := list(logs), _LATEST, confirmed)
        return ends if at_ms is None else ends | await self._offsets(listed, at_ms + 1, confirmed)

    def read(
        self,
        starts: Mapping[Log, int],
        ends: Mapping[Log, int],
        *,
        may_be_compacted: bool = False,
        gaps: Gaps | None = None,
    ) -> AbstractAsyncContextManager[Reader]:
        return read(self.connection, starts, ends, may_be_compacted=may_be_compacted, gaps=gaps)

    async def poll(self, positions: Mapping[Log, int]) -> dict[Log, Unpacker | None]:
        """What each log has from a position on, still packed; None if it has no such position.

        It does not wait, and leaves out the logs that have nothing new.
        """

        async def question() -> dict[Log, Unpacker | None]:
            if positions.keys() - self._leaders.keys():
                await self._by_leader(list(positions))
            # Taken out meanwhile, so that any failure has them looked up again.
            leaders = {log: self._leaders.pop(log, -1) for log in positions}
            found: dict[Log, Unpacker | None] = {}
            for leader in set(leaders.values()):
                own = {log: at for log, at in positions.items() if leaders[log] == leader}
                found |= await self._fetch(leader, own)
            self._leaders |= leaders
            return found

        return await self.ask(question) if positions else {}

    async def _fetch(self, leader: int, positions: dict[Log, int]) -> dict[Log, Unpacker | None]:
        wanted = defaultdict[str, list[tuple[int, int, int]]](list)
        # In any order, since the first partitions may use up the whole answer.
        for log in random.sample(list(positions), len(positions)):
            name, number = log.in_kafka(self.prefix)
            wanted[name].append((number, positions[log], _PARTITION_BYTES))
        request = FetchRequest(0, 0, _POLLED_BYTES, _READ_COMMITTED, list(wanted.items()))
        found: dict[Log, Unpacker | None] = {}
        for topic in (await self._client.send(leader, request)).to_object()["topics"]:
            for own in topic["partitions"]:
                log = Log(contract_name(self.prefix, topic["topics"]), own["partition"])
                if own["error_code"] == OffsetOutOfRangeError.errno:
                    found[log] = None
                elif own["error_code"]:
                    raise _topic_error(topic["topics"], own["error_code"])
                elif packed := own["message_set"]:
                    aborted = [tuple(each.values()) for each in own["aborted_transactions"] or ()]
                    found[log] = Unpacker(
                        log, packed, positions[log], aborted, may_be_compacted=True
                    )
        return found

    async def wait_until_checkpointed(
        self,
        ends: Mapping[Log, int],
        on_waiting: Callable[[dict[Log, int]], Awaitable[None]] | None = None,
    ) -> None:
        """Return once the workers have acked everything before these offsets.

        Until then, `on_waiting` hears of the ends that they have not reached.
        """
        logs = [log.in_kafka(self.prefix) for log in ends]
        while True:
            offsets = await self.ask(
                lambda: self.admin.list_consumer_group_offsets(self.prefix, partitions=logs)
            )
            acked = {Log.from_kafka(self.prefix, log): each.offset for log, each in offsets.items()}
            if not (left := {log: e for log, e in ends.items() if e > max(acked.get(log, 0), 0)}):
                return
            if on_waiting:
                await on_waiting(left)
            await asyncio.sleep(_POLL_SECONDS)

    async def has_workers(self) -> bool:
        async def question() -> bool:
            (response,) = await self.admin.describe_consumer_groups([self.prefix])
            (group,) = response.to_object()["groups"]
            if group["error_code"]:  # A coordinator that is still loading knows no members.
                raise for_code(group["error_code"])(self.prefix)
            return bool(group["members"])

        return await self.ask(question)

    async def _offsets(self, logs: list[Log], time_ms: int, confirmed: bool) -> dict[Log, int]:
        async def question() -> dict[Log, int]:
            found = {}
            for leader, topics in (await self._by_leader(logs)).items():
                wanted = [(name, [(n, time_ms) for n in own]) for name, own in topics.items()]
                request = OffsetRequest(-1, int(not confirmed), wanted)
                for name, partitions in (await self._client.send(leader, request)).topics:
                    for number, code, _, offset, *_ in partitions:
                        if code:
                            raise _topic_error(name, code)
                        found[Log(contract_name(self.prefix, name), number)] = offset
            return {log: found[log] for log in logs if found[log] >= 0}

        return await self.ask(question) if logs else {}

    async def _by_leader(self, logs: list[Log]) -> Mapping[int, Mapping[str, list[int]]]:
        """Asked afresh each time, since a deposed leader would give an end that is too low."""
        wanted = {log.in_kafka(self.prefix) for log in logs}
        metadata = await self._client.metadata(sorted({name for name, _ in wanted}))
        leaders: dict[tuple[str, int], int] = {}
        for code, name, _, partitions in metadata.topics:
            if code:
                raise _topic_error(name, code)
            leaders |= {(name, number): leader for _, number, leader, *_ in partitions}
        found = defaultdict[int, defaultdict[str, list[int]]](lambda: defaultdict(list))
        for name, number in wanted:
            if (leader := leaders.get((name, number), -1)) < 0:
                raise StaleMetadata(f"{name}, partition {number}, has no leader")
            found[leader][name].append(number)
            self._leaders[Log(contract_name(self.prefix, name), number)] = leader
        return found


def _topic_error(name: str, code: int) -> Any:
    """Only a refusal lasts. The other errors come from a change of leader."""
    if code == TopicAuthorizationFailedError.errno:
        return TopicAuthorizationFailedError(name)
    return StaleMetadata(f"{name}: {for_code(code).__name__}")


@asynccontextmanager
async def open_cluster(connection: Connection) -> AsyncIterator[Cluster]:
    async with connected(AIOKafkaAdminClient(**client_options(connection)), connection) as admin:
        yield Cluster(connection, admin)
