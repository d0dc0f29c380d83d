"""`flexmon worker`: a Faust worker, in one process or several."""

import asyncio
from argparse import ArgumentParser, Namespace
from functools import partial

from flexmon.agents.processes import run_processes
from flexmon.agents.worker import run_worker
from flexmon.cli.main import exit_status, prepare_process
from flexmon.cli.options import add_settings, settings
from flexmon.settings import Connection, NewTopics, Quota, Rules, Worker


def add_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, Worker, Connection, Rules, NewTopics, Quota)


def run(flags: Namespace) -> int:
    shared = settings(Connection, flags), settings(NewTopics, flags), settings(Rules, flags)
    worker, quota = settings(Worker, flags), settings(Quota, flags)
    if worker.processes == 1:
        asyncio.run(run_worker(*shared, worker, quota))
    else:
        asyncio.run(run_processes(worker, partial(_run_child, shared, quota)))
    return 0


def _run_child(shared: tuple[Connection, NewTopics, Rules], quota: Quota, worker: Worker) -> int:
    prepare_process(as_server=True)
    return exit_status(lambda: asyncio.run(run_worker(*shared, worker, quota)) or 0)
