"""`flexmon enrol`: give a provider Kafka topics of its own."""

import asyncio
from argparse import ArgumentParser, Namespace

from flexmon.cli.options import add_settings, add_settings_named, settings
from flexmon.errors import CannotRun
from flexmon.jobs.enrol import enrol
from flexmon.records import limits
from flexmon.settings import Connection, NewTopics
from flexmon.topics.own_topics import id_of

_OF_TOPICS = "replication", "retention_days"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("provider", metavar="NAME", help="the provider, as its agreements name it")
    parser.add_argument("--user", help="its user in Kafka (default: the id in its topics' names)")
    parser.add_argument(
        "--grant", action="store_true", help="set the rights on the broker, besides printing them"
    )
    add_settings(parser, Connection)
    add_settings_named(parser, NewTopics, *_OF_TOPICS)


def run(flags: Namespace) -> int:
    for place, text in (("NAME", flags.provider), ("--user", flags.user or flags.provider)):
        if not (0 < len(text) <= limits.TEXT_CHARACTERS and text.isprintable()):
            raise CannotRun(f"{place}: from 1 to {limits.TEXT_CHARACTERS} printable characters")
    if (user := flags.user or id_of(flags.provider)) == "*":
        raise CannotRun("--user: Kafka takes * for every user; name one")
    connection, wanted = settings(Connection, flags), settings(NewTopics, flags, *_OF_TOPICS)
    asyncio.run(enrol(connection, wanted, flags.provider, user, must_grant=flags.grant))
    return 0
