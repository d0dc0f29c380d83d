"""`flexmon convert`: files as the records that they were read as."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from flexmon.cli.inputs import add_file_flags, add_rulebook_flags, file_feed
from flexmon.cli.options import add_settings, time_ms
from flexmon.jobs.convert import convert
from flexmon.settings import FileOptions


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, with_storage=True)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where to write the records"
    )
    parser.add_argument(
        "--as-of",
        type=time_ms,
        metavar="TIME",
        help="the time that limits count from (default: now)",
    )
    add_settings(parser, FileOptions)
    add_rulebook_flags(parser)


def run(flags: Namespace) -> int:
    return 0 if convert(file_feed(flags), flags.out) else 1
