"""`flexmon demo`: a broker, a worker and a simulated portfolio, all at once."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from flexmon.cli.options import add_settings, settings
from flexmon.jobs.demo import run_demo
from flexmon.settings import Download


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="seed of the simulation (default: 1)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("flexmon-demo"),
        metavar="DIR",
        help="where to write the report (default: flexmon-demo)",
    )
    add_settings(parser, Download)


def run(flags: Namespace) -> int:
    run_demo(settings(Download, flags), flags.seed, flags.out)
    return 0
