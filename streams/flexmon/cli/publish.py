"""`flexmon publish`: files onto the input topics."""

from argparse import ArgumentParser, Namespace

from flexmon.cli.inputs import add_file_flags, add_rulebook_flags, file_feed
from flexmon.cli.options import add_settings, settings
from flexmon.jobs.publish import publish
from flexmon.settings import Connection, FileOptions, NewTopics


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser)
    add_settings(parser, FileOptions, Connection, NewTopics)
    add_rulebook_flags(parser)


def run(flags: Namespace) -> int:
    connection, topics = settings(Connection, flags), settings(NewTopics, flags)
    return 0 if publish(file_feed(flags), connection, topics) else 1
