"""`flexmon topics`: create the topics, check them, or print what must be created."""

import asyncio
from argparse import ArgumentParser, Namespace

from flexmon.cli.options import add_settings, settings
from flexmon.jobs.topics import check_topics, creating_script
from flexmon.settings import Connection, NewTopics


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=("check", "create", "print"),
        default="check",
        help="check them (the default); create the missing ones; or print a script that does",
    )
    add_settings(parser, Connection, NewTopics)


def run(flags: Namespace) -> int:
    connection, wanted = settings(Connection, flags), settings(NewTopics, flags)
    if flags.action == "print":
        print(creating_script(connection, wanted))
        return 0
    return int(not asyncio.run(check_topics(connection, wanted, create=flags.action == "create")))
