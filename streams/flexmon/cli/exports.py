"""The flag `--format`, which `check` and `replay` share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from flexmon.cli.options import settings
from flexmon.jobs.exports import FORMATS, Exports
from flexmon.settings import FileOptions

ESTFEED_OPTIONS = ("up_is", "aggregation_points")


def add_export_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        type=_formats,
        action="extend",
        default=[],
        metavar="LIST",
        help=f"write these too, beside JSON Lines: any of {','.join(FORMATS)}",
    )


def _formats(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    for name in set(names) - {*FORMATS, "jsonl"}:
        raise ArgumentTypeError(f"{name!r} is not one of {', '.join(FORMATS)}")
    return [name for name in names if name != "jsonl"]


def exports(flags: Namespace) -> Exports:
    return Exports(flags.format, flags.out, settings(FileOptions, flags, *ESTFEED_OPTIONS))
