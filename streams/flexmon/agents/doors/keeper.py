"""Keeping a door open for each partition that a worker owns, and each provider at home there."""

import asyncio
import logging
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress

from aiokafka.errors import KafkaError
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from flexmon.agents.doors.context import POLL_SECONDS, DoorContext
from flexmon.agents.doors.inbound import InboundDoor
from flexmon.agents.doors.outbound import OutboundDoor
from flexmon.door.waiting import waiting
from flexmon.errors import CannotRun
from flexmon.settings import Rules
from flexmon.topics.layout import home_partition
from flexmon.topics.log import Log
from flexmon.topics.outages import Outage
from flexmon.topics.own_topics import Enrolment
from flexmon.topics.writer import Fenced

logger = logging.getLogger(__name__)
Door = InboundDoor | OutboundDoor
_LOOK_SECONDS = 1
_ENROLMENT_SECONDS = 2
_RETRY_SECONDS = 2
_QUESTION_SECONDS = 5


class Doorkeeper(Collector):
    """Opens and closes a worker's doors. A door that fails is tried again, and stops nothing."""

    def __init__(self, context: DoorContext, owned: Callable[[], Mapping[int, Rules]]) -> None:
        """`owned` gives the partitions that are open here, each with its rules."""
        self._context, self._owned = context, owned
        self._open: dict[Hashable, tuple[Door, asyncio.Task[None]]] = {}

    async def run(self) -> None:
        try:
            while True:
                # A door must close with its partition, even while Kafka gives no answer.
                with suppress(TimeoutError, KafkaError, Outage):
                    async with asyncio.timeout(_LOOK_SECONDS * 2):
                        await self._context.enrolment.get(_ENROLMENT_SECONDS)
                await self._keep(self._wanted(self._context.enrolment.last or Enrolment()))
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            await self._keep({})
            self._context.close()

    async def wait_for_input(self, time_ms: int, on_waiting: Callable[[list[Log]], None]) -> None:
        """Return once all workers' doors have passed on what Kafka had received by that time.

        That leaves out what is past a provider's quota, or behind its open transaction.
        """
        context, age_seconds = self._context, (self._context.now_ms() - time_ms) / 1000
        while True:
            # A topic that has just been deleted would keep a question open for long.
            with suppress(TimeoutError):
                async with asyncio.timeout(_QUESTION_SECONDS):
                    senders = (await context.enrolment.get(max(age_seconds, 1))).senders
                    left = await waiting(context.cluster, senders, context.bookmarks, time_ms)
                    if not (logs := [each.log for each in left if not each.is_held]):
                        return
                    on_waiting(logs)
            age_seconds = _ENROLMENT_SECONDS
            await asyncio.sleep(POLL_SECONDS)

    def collect(self) -> Iterator[Metric]:
        """Only an administrator can enrol a provider, so the label is in the operator's hands."""
        records = CounterMetricFamily(
            "flexmon_door_records",
            "Records of a provider's own topics, by outcome.",
            labels=["provider", "outcome"],
        )
        delay = GaugeMetricFamily(
            "flexmon_door_delay_seconds",
            "How far the door is behind a provider's own topics.",
            labels=["provider"],
        )
        for door, _ in self._open.values():
            if isinstance(door, InboundDoor):
                delay.add_metric([door.provider], door.delay_seconds)
                for outcome in ("admitted", "refused"):
                    records.add_metric([door.provider, outcome], door.outcomes[outcome])
        yield from (records, delay)

    def _wanted(self, enrolment: Enrolment) -> dict[Hashable, Door]:
        """Each door under what it was opened for, so that it is opened anew if that changes."""
        context, owned, wanted = self._context, self._owned(), dict[Hashable, Door]()
        for provider, logs in enrolment.senders.items():
            if rules := owned.get(home_partition(provider, context.partitions)):
                wanted[provider, rules, *logs] = InboundDoor(context, provider, logs, rules)
        for partition in owned if enrolment.readers else ():
            wanted[partition, frozenset(enrolment.readers)] = OutboundDoor(context, partition)
        return wanted

    async def _keep(self, wanted: dict[Hashable, Door]) -> None:
        closing = [self._open.pop(key)[1] for key in self._open.keys() - wanted.keys()]
        for task in closing:
            task.cancel()
        await asyncio.gather(*closing, return_exceptions=True)
        for key in wanted.keys() - self._open.keys():
            self._open[key] = wanted[key], asyncio.create_task(_run_for_ever(wanted[key]))


async def _run_for_ever(door: Door) -> None:
    said = ""
    while True:
        try:
            await door.run()
        except Exception as error:
            if repr(error) != said:
                is_known = isinstance(error, Fenced | CannotRun | KafkaError)
                logger.warning(
                    "opening the door %s again: %s", door.name, error, exc_info=not is_known
                )
            said = repr(error)
        await asyncio.sleep(_RETRY_SECONDS)
