"""`flexmon verify-issue`: whether issued folders are still as they were issued."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from flexmon.jobs.issuing import verify_issues


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="an issued folder")


def run(flags: Namespace) -> int:
    return 0 if verify_issues(flags.folders) else 1
