"""`flexmon worker`: one Faust worker."""

import asyncio
from argparse import ArgumentParser, Namespace

from flexmon.agents.worker import run_worker
from flexmon.cli.options import add_settings, settings
from flexmon.settings import Connection, NewTopics, Rules, Worker


def add_arguments(parser: ArgumentParser) -> None:
    add_settings(parser, Worker, Connection, Rules, NewTopics)


def run(flags: Namespace) -> int:
    connection, topics = settings(Connection, flags), settings(NewTopics, flags)
    asyncio.run(run_worker(connection, topics, settings(Rules, flags), settings(Worker, flags)))
    return 0
