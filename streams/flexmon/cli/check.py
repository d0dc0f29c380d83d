"""`flexmon check`: the main job on files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from flexmon.cli.exports import add_export_flag, exports
from flexmon.cli.inputs import add_file_flags, file_feed
from flexmon.cli.options import add_settings, settings, time_ms
from flexmon.jobs.check import check_files
from flexmon.settings import FileOptions, Rules


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write the results")
    parser.add_argument(
        "--as-of", type=time_ms, metavar="TIME", help="judge as at this time (default: now)"
    )
    add_export_flag(parser)
    add_settings(parser, Rules, FileOptions)


def run(flags: Namespace) -> int:
    rules, formats = settings(Rules, flags), exports(flags)
    return 0 if check_files(file_feed(flags), rules, flags.out, formats) else 1
