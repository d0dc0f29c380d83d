"""`flexmon simulate`: keep publishing a simulated portfolio."""

import asyncio
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from flexmon.cli.options import add_settings, settings
from flexmon.jobs.simulate import simulate
from flexmon.settings import Connection, NewTopics


def add_arguments(parser: ArgumentParser) -> None:
    for flag, low, high, default, text in [
        ("--points", 1, 100_000, 100, "metering points (default: 100)"),
        ("--seed", 0, 2**32, 1, "the same seed gives the same data for a time (default: 1)"),
        # Telemetry has at least ten hours until its deadline, so none of this is late.
        ("--history-hours", 0, 9, 2, "hours of the past to publish first (default: 2)"),
        ("--seconds", 0, 10**9, None, "stop this long after the start; 0 gives only the past"),
    ]:
        parser.add_argument(
            flag, type=whole_number(low, high), default=default, metavar="N", help=text
        )
    parser.add_argument(
        "--busy", action="store_true", help="give several providers an order in every period"
    )
    add_settings(parser, Connection, NewTopics)


def run(flags: Namespace) -> int:
    connection, topics = settings(Connection, flags), settings(NewTopics, flags)
    asyncio.run(
        simulate(
            connection,
            topics,
            points=flags.points,
            seed=flags.seed,
            busy=flags.busy,
            history_hours=flags.history_hours,
            seconds=flags.seconds,
        )
    )
    return 0


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise ArgumentTypeError(f"expected a whole number from {low} to {high:,}")
        return int(text)

    return parse
