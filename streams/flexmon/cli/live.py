"""`flexmon live`: the console on a simulated portfolio, with all that it needs."""

from argparse import ArgumentParser, Namespace

from flexmon.cli.options import add_settings, settings
from flexmon.cli.simulate import whole_number
from flexmon.jobs.live import run_live
from flexmon.settings import Download, Server


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=whole_number(1, 65535),
        metavar="N",
        help=f"the console's port, on loopback (default: {Server().port}, or else a free one)",
    )
    add_settings(parser, Download)


def run(flags: Namespace) -> int:
    run_live(settings(Download, flags), flags.port)
    return 0
