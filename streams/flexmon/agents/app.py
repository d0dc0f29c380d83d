"""The Faust app: its agents, its pages, and what it does on a rebalance."""

import asyncio
from contextlib import AbstractAsyncContextManager
from functools import partial
from pathlib import Path
from typing import Any

from faust.web import Request, Response, View
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from flexmon.agents.assignment import Assignment
from flexmon.agents.clock import Clock
from flexmon.agents.doors.context import DoorContext
from flexmon.agents.doors.keeper import Doorkeeper
from flexmon.agents.memory_budget import MemoryBudget
from flexmon.agents.metrics import ClockMetrics, Metrics
from flexmon.agents.own_clock import OwnClock
from flexmon.agents.owner import OwnerContext
from flexmon.agents.transport import BatchApp
from flexmon.records.contract import RELAY, SUBTOTALS, Route, kafka_name
from flexmon.records.inputs import INPUT_TOPICS, INPUTS
from flexmon.settings import Connection, Quota, Rules, Worker
from flexmon.topics.cluster import Cluster
from flexmon.topics.layout import home_partition
from flexmon.topics.writer import Writer, open_writer

_REVOKE_SECONDS = 10


class WorkerApp:
    """One worker: the Faust app, the owners of its partitions, its clock and its pages."""

    def __init__(
        self,
        cluster: Cluster,
        partitions: int,
        directory: Path,
        rules: Rules,
        worker: Worker,
        quota: Quota,
    ) -> None:
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self.assignment = Assignment(self._fail)
        self.faust = app = BatchApp(cluster.connection, **_faust_settings(directory, worker))
        own_clock = OwnClock()
        open_own_writer = partial(_open_own_writer, cluster.connection, worker)
        self.doors = Doorkeeper(
            DoorContext(cluster, partitions, quota, open_own_writer, own_clock.now_ms),
            lambda: {owner.number: owner.partition.rules for owner in self.assignment.open_owners},
        )
        self.clock = Clock(
            cluster, partitions, self._send_to_own_relays, own_clock, self.doors.wait_for_input
        )
        self._metrics = Metrics(
            lambda: [owner.status() for owner in self.assignment.open_owners], partitions
        )
        self._metrics.registry.register(ClockMetrics(self.clock, own_clock, cluster))
        self._metrics.registry.register(self.doors)
        self._metrics.registry.register(budget := MemoryBudget(worker.memory_mb))
        self._context = OwnerContext(
            cluster=cluster,
            consumer=app.batches,
            open_writer=open_own_writer,
            metrics=self._metrics,
            partitions=partitions,
            home_of=partial(home_partition, partitions=partitions),
            directory=directory,
            rules=rules,
            worker=worker,
            own_clock=own_clock,
            budget=budget,
        )
        self.stopping = False

        by_provider = [name for name, each in INPUTS.items() if each.route is Route.BY_PROVIDER]
        others = [name for name in INPUT_TOPICS if name not in by_provider]
        # The relay has its own agent, so that ticks and forwarded records never queue behind input.
        app.agent(app.batch_topic(others), name="inputs")(self._feed_owners)
        app.agent(app.batch_topic([RELAY]), name="relay")(self._feed_owners)
        app.agent(app.batch_topic([*by_provider, SUBTOTALS]), name="portfolios")(self._feed_owners)
        app.on_partitions_assigned.connect(self._on_assigned)
        app.on_partitions_revoked.connect(self._on_revoked)
        self._add_pages()

    @property
    def is_ready(self) -> bool:
        is_in_touch = self._context.cluster.is_in_touch
        return self.assignment.is_ready and is_in_touch and not self.faust.rebalancing

    async def _feed_owners(self, stream: Any) -> None:
        try:
            async for event in stream.noack().events():
                if owner := self.assignment.owners.get(event.message.partition):
                    await owner.ingest(event)
        except Exception as error:
            # Faust would restart the agent and go on with the next event.
            self._fail(error)

    async def _send_to_own_relays(self, time_ms: int) -> list[int]:
        send, topic = self.faust.producer.send_and_wait, kafka_name(self.faust.conf.id, RELAY)
        sent = await asyncio.gather(
            *(
                send(topic, None, owner.partition.tick(time_ms), owner.number, None, None)
                for owner in self.assignment.open_owners
            )
        )
        appended_ms = [int(record.timestamp or 0) for record in sent]
        for owner in self.assignment.open_owners if time_ms and sent else ():
            owner.rewind_if_ahead(time_ms, max(appended_ms))
        return appended_ms

    async def _on_assigned(self, _app: Any, /, *partitions: Any, **_: Any) -> None:
        if not self.stopping:
            await self.assignment.open(self._context, {tp.partition for tp in partitions[0]})

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        # The whole group waits for this. To give up is safe only if the next owner fences us.
        await self.assignment.close(_REVOKE_SECONDS if self._context.worker.transactions else None)

    def _fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_result(error)
            self.stopping = True
            self.assignment.abandon()

    def _add_pages(self) -> None:
        async def metrics(view: View, _request: Request) -> Response:
            body = generate_latest(self._metrics.registry)
            return view.bytes(body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

        async def healthz(view: View, _request: Request) -> Response:
            return view.text("failed\n", status=503) if self.failure.done() else view.text("ok\n")

        async def readyz(view: View, _request: Request) -> Response:
            return view.text("ready\n") if self.is_ready else view.text("not ready\n", status=503)

        for page in (metrics, healthz, readyz):
            self.faust.page(f"/{page.__name__}")(page)


def _open_own_writer(
    connection: Connection, worker: Worker, name: int | str
) -> AbstractAsyncContextManager[Writer]:
    """Open the writer of a partition or a door. Its transactional id fences the former owner."""
    owner = f"{connection.prefix}.{name}" if worker.transactions else None
    return open_writer(
        connection, worker.delivery_seconds, owner=owner, idempotent=worker.transactions
    )


def _faust_settings(directory: Path, worker: Worker) -> dict[str, Any]:
    return {
        "datadir": directory / "faust",
        "topic_allow_declare": False,
        "topic_disable_leader": True,
        "table_standby_replicas": 0,
        # Events are batches, and owners ack them only after a checkpoint.
        "stream_buffer_maxsize": 8,
        "stream_wait_empty": False,
        "broker_commit_interval": 0.5,
        "broker_session_timeout": worker.session_seconds,
        "broker_heartbeat_interval": min(worker.session_seconds / 3, 1),
        "broker_rebalance_timeout": worker.session_seconds + worker.delivery_seconds,
        "broker_request_timeout": worker.session_seconds + worker.delivery_seconds + 5,
        "producer_request_timeout": worker.delivery_seconds,
        "web_bind": worker.bind,
        "web_host": worker.bind,
        "web_port": worker.port,
        "web_tables_enabled": False,
        "web_router_enabled": False,
        "web_stats_enabled": False,
        "web_graph_enabled": False,
    }
