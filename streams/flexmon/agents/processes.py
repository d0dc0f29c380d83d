"""A worker of several processes. Each is a member of the group, and they start and end together.

This process only watches the others, and answers for them on the worker's port.
"""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path

import aiohttp
from aiohttp import web
from msgspec.structs import replace
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from flexmon.agents.merged_metrics import merged
from flexmon.errors import CannotRun
from flexmon.host import LOOPBACK, check_port_is_free, free_port
from flexmon.settings import Worker

Run = Callable[[Worker], int]
"""Runs one process, and gives its exit status. It is sent to the process, so it must pickle."""
_WATCH_SECONDS, _ANSWER_SECONDS = 0.1, 10


async def run_processes(worker: Worker, run: Run) -> None:
    """Run until SIGTERM or SIGINT. If one process ends, stop the others and raise."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    check_port_is_free(worker.bind, worker.port)
    ports = set[int]()
    while len(ports) < worker.processes:
        ports |= {free_port()} - {worker.port}
    shares = [_share(worker, number, port) for number, port in enumerate(ports, 1)]
    context = multiprocessing.get_context("spawn")
    processes = [context.Process(target=_main, args=(run, share)) for share in shares]
    async with _pages(worker, ports):
        for process in processes:
            process.start()
        while not stop.is_set() and all(process.is_alive() for process in processes):
            await asyncio.sleep(_WATCH_SECONDS)
        ended_early = [process for process in processes if not process.is_alive()]
        for process in processes:
            process.terminate()
        while any(process.is_alive() for process in processes):
            await asyncio.sleep(_WATCH_SECONDS)
    # One that is still starting has no handler for a signal yet, and nothing to save.
    stopped = (0, -signal.SIGTERM, -signal.SIGINT)
    failed = [
        p for p in (*ended_early, *processes) if p.exitcode not in stopped or not stop.is_set()
    ]
    if failed:
        raise CannotRun(_ending(failed[0], processes.index(failed[0]) + 1))


def _share(worker: Worker, number: int, port: int) -> Worker:
    """The first keeps the worker's own directory, and with it the state of a single process."""
    data = worker.data if number == 1 else str(Path(worker.data, f"process {number}"))
    return replace(worker, processes=1, data=data, bind=LOOPBACK, port=port)


def _main(run: Run, worker: Worker) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(2)

    threading.Thread(target=end_with_parent, daemon=True).start()
    sys.exit(run(worker))


def _ending(process: BaseProcess, number: int) -> str:
    status = process.exitcode or 0
    how = f"was ended by signal {-status}" if status < 0 else "has stopped, for the reason above"
    return f"process {number} of this worker {how}"


@asynccontextmanager
async def _pages(worker: Worker, ports: set[int]) -> AsyncIterator[None]:
    async def ask(port: int, path: str) -> str | None:
        try:
            async with session.get(f"http://{LOOPBACK}:{port}{path}") as answer:
                return await answer.text() if answer.ok else None
        except (aiohttp.ClientError, TimeoutError):
            return None

    async def page(request: web.Request) -> web.Response:
        answers = await asyncio.gather(*(ask(port, request.path) for port in ports))
        # Counters that lacked one process would look as if they had been reset.
        if len(texts := [text for text in answers if text is not None]) < len(ports):
            return web.Response(
                status=503, text="not ready\n" if "ready" in request.path else "failed\n"
            )
        if request.path == "/metrics":
            return web.Response(
                body=merged(texts), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
            )
        return web.Response(text=texts[0])

    app = web.Application()
    app.add_routes(web.get(path, page) for path in ("/metrics", "/healthz", "/readyz"))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_WATCH_SECONDS)
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_ANSWER_SECONDS)) as session:
        await runner.setup()
        try:
            await web.TCPSite(runner, worker.bind, worker.port).start()
            yield
        finally:
            await runner.cleanup()
