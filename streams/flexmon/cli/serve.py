"""`flexmon serve`: the console and the HTTP API."""

import asyncio
from argparse import ArgumentParser, Namespace

from flexmon.cli.options import add_settings, settings
from flexmon.server.run import run_server
from flexmon.settings import Connection, Money, Quota, Server


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--rebuild",
        action="store_true",
        help="empty the copy of the results, and read it again from the topics; tokens stay",
    )
    add_settings(parser, Server, Connection, Quota, Money)


def run(flags: Namespace) -> int:
    connection, server = settings(Connection, flags), settings(Server, flags)
    quota, money = settings(Quota, flags), settings(Money, flags)
    asyncio.run(run_server(connection, server, quota, money, rebuild=flags.rebuild))
    return 0
