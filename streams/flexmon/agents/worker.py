"""One worker process, from its checks at start to its last checkpoint."""

import asyncio
import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError

from flexmon.agents.app import WorkerApp
from flexmon.errors import CannotRun
from flexmon.host import check_port_is_free, exclusive_directory
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Connection, NewTopics, Quota, Rules, Worker
from flexmon.topics.cluster import Cluster, open_cluster
from flexmon.topics.layout import create_missing
from flexmon.topics.requirements import check_coordinators, grouped, problems

logger = logging.getLogger(__name__)
_STOP_SECONDS = 5


async def run_worker(
    connection: Connection, topics: NewTopics, rules: Rules, worker: Worker, quota: Quota
) -> None:
    """Run a worker until SIGTERM or SIGINT. It raises, without acking, on any failure."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    asyncio.get_running_loop().set_exception_handler(_log_stray_error)
    check_port_is_free(worker.bind, worker.port)
    Rulebooks.of(rules)  # A bad setting is refused before the group is joined.
    with exclusive_directory(Path(worker.data, connection.prefix), "worker") as directory:
        async with open_cluster(connection) as cluster:
            partitions = await create_missing(cluster, topics)
            if worker.transactions:
                await _check_cluster(cluster)
            logger.info(
                "reading %s.* at %s; metrics at http://%s:%d/metrics",
                connection.prefix, connection.broker, worker.bind, worker.port,
            )  # fmt: skip
            app = WorkerApp(cluster, partitions, directory, rules, worker, quota)
            await _serve(app, worker, stop)
    logger.info("stopped")


async def _check_cluster(cluster: Cluster) -> None:
    found = await problems(cluster)
    if faults := grouped([problem for problem in found if problem.is_fatal]):
        more = f" (`flexmon topics` lists {len(faults) - 1} more)" if faults[1:] else ""
        raise CannotRun(faults[0] + more)
    for line in grouped(found):
        logger.warning(line)
    await check_coordinators(cluster)


def _log_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Log the event loop's errors, except aiokafka's copies of a failure.

    It puts those in futures that nobody awaits, and the writer reports the failure once.
    """
    if not ("future" in context and isinstance(context.get("exception"), KafkaError)):
        loop.default_exception_handler(context)


async def _serve(app: WorkerApp, worker: Worker, stop: asyncio.Event) -> None:
    async def run_faust() -> None:
        await app.faust.start()
        await app.clock.run(worker.tick_seconds)

    async def watch_faust() -> None:
        cause = await app.faust.until_crashed()
        raise cause if isinstance(cause, CannotRun) else CannotRun(f"Faust stopped: {cause!r}")

    async def watch_group() -> None:
        while True:
            await asyncio.sleep(1)
            await app.faust.batches.check_membership()

    doors = asyncio.create_task(app.doors.run())
    tasks: list[asyncio.Future[Any]] = [doors]
    tasks += map(asyncio.create_task, (run_faust(), watch_faust(), watch_group(), stop.wait()))
    try:
        done, _ = await asyncio.wait([*tasks, app.failure], return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        app.stopping = True
        for task in tasks:
            task.cancel()
        await asyncio.wait([doors])
        await app.assignment.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(app.faust.stop(), _STOP_SECONDS)
    if app.failure.done():
        raise app.failure.result()
