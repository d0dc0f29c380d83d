"""`flexmon explain`: one result, step by step."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from flexmon.cli.inputs import add_file_flags, given_files, rulebooks
from flexmon.cli.options import add_settings, given_settings, now_ms, settings, time_ms
from flexmon.errors import CannotRun
from flexmon.jobs.explain import Question, explain_files, explain_topics
from flexmon.jobs.feeds import FileFeed
from flexmon.records.faults import Fault
from flexmon.records.times import parse_period
from flexmon.settings import Connection, FileOptions, Rules


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("metering_point", metavar="POINT", help="the metering point; it comes before any file")
    add("period", type=_period, metavar="PERIOD", help="its start, such as 2026-01-15T10:15:00Z")
    add("--as-of", type=time_ms, metavar="TIME", help="as at this time (default: now)")
    add("--all", action="store_true", help="list every sample and every offset")
    add_file_flags(parser)
    add_settings(parser, Rules, FileOptions, Connection)


def run(flags: Namespace) -> int:
    asked, connection = given_settings(Rules, flags), settings(Connection, flags)
    given = given_files(flags)
    if given and flags.broker:
        raise CannotRun("give --broker or file flags, not both")
    if not given and not flags.broker and connection == Connection():
        raise CannotRun("no input: give --broker, or files such as --telemetry and --activations")
    question = Question(flags.metering_point, flags.period, flags.all)
    if given:
        feed = FileFeed(given, now_ms(flags), rulebooks(flags))
        return 0 if explain_files(question, feed, Rules(**asked)) else 1
    return 0 if explain_topics(question, connection, asked, flags.as_of) else 1


def _period(text: str) -> int:
    try:
        return parse_period(text)
    except Fault as cause:
        raise ArgumentTypeError(str(cause)) from None
