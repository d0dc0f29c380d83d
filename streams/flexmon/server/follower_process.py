"""The follower in a process of its own, so that copying and answering do not wait for each other.

It reports through a pipe, and ends as soon as nobody listens. It may be killed at any moment.
"""

import asyncio
import logging
import multiprocessing
import os
import signal
from collections import Counter
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection as Pipe
from queue import SimpleQueue
from typing import NamedTuple, NoReturn

from flexmon.errors import CannotRun
from flexmon.host import tune_memory
from flexmon.server.follower import Follower
from flexmon.server.freshness import Freshness
from flexmon.server.results.copy import Copy, open_database
from flexmon.settings import Connection, Server

_REPORT_SECONDS = 0.2


class Report(NamedTuple):
    """The follower's state, and what it has done since its last report."""

    freshness: Freshness
    skipped: Counter[str]
    log: list[logging.LogRecord]
    failure: str | None


class FollowerProcess:
    """The server's end of the follower."""

    def __init__(self, connection: Connection, server: Server) -> None:
        context = multiprocessing.get_context("spawn")
        self._reports, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=_main, args=(connection, server, theirs))
        self._process.start()
        theirs.close()

    async def report(self) -> Report:
        """The next report. It raises if the follower has ended."""
        while not self._reports.poll():
            await asyncio.sleep(_REPORT_SECONDS / 2)
        try:
            report: Report = self._reports.recv()
        except (EOFError, OSError):
            self._process.join()
            raise CannotRun(f"the follower ended with status {self._process.exitcode}") from None
        for record in report.log:
            logging.getLogger(record.name).handle(record)
        if report.failure:
            raise CannotRun(report.failure)
        return report

    def close(self) -> None:
        self._process.kill()
        self._process.join()


def _main(connection: Connection, server: Server, pipe: Pipe) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # A whole group may get these. The server acts.
        signal.signal(number, signal.SIG_IGN)
    log: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.getLogger().addHandler(logging.NullHandler())
    logging.getLogger("flexmon").addHandler(QueueHandler(log))
    logging.getLogger("flexmon").setLevel(logging.INFO)
    tune_memory(as_server=True)
    try:
        copy = Copy(open_database(server, connection.prefix), connection.prefix)
        asyncio.run(_follow(Follower(connection, copy, server.keep_days), log, pipe))
    except CannotRun as error:
        with suppress(OSError):
            pipe.send(Report(Freshness(), Counter(), [], str(error)))


async def _follow(follower: Follower, log: SimpleQueue[logging.LogRecord], pipe: Pipe) -> NoReturn:
    following = asyncio.create_task(follower.run())
    while True:
        records = [log.get() for _ in range(log.qsize())]
        try:
            pipe.send(Report(follower.freshness, follower.skipped, records, None))
        except OSError:
            os._exit(0)
        follower.skipped.clear()
        if (await asyncio.wait([following], timeout=_REPORT_SECONDS))[0]:
            following.result()
