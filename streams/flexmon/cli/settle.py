"""`flexmon settle`: a month's statements, from files or from the topics."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from flexmon.cli.inputs import add_file_flags, add_files_flag, files_of, given_files
from flexmon.cli.options import add_settings, given_settings, now_ms, settings, time_ms
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.jobs.month import MonthInput
from flexmon.jobs.settle import MonthToSettle, settle_month
from flexmon.records.inputs.storage import STORAGE
from flexmon.rules.months import parse_month
from flexmon.settings import Connection, FileOptions, Money, Rules


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--month", type=_month, required=True, metavar="YYYY-MM", help="in Estonian time")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write the statements")
    add("--as-of", type=time_ms, metavar="TIME", help="settle as at this time (default: now)")
    add("--issue", action="store_true", help="number and date the statements, and seal the folder")
    add(
        "--corrects",
        type=Path,
        action="extend",
        nargs="+",
        default=[],
        metavar="DIR",
        help="issued folders, whose months' differences are carried into this month",
    )
    add(
        "--compare", type=Path, metavar="DIR", help="show what has changed since this earlier --out"
    )
    add(
        "--history",
        action="extend",
        nargs="+",
        default=[],
        metavar="FILE",
        help="earlier months' baseline_accuracy.csv",
    )
    add_files_flag(
        parser, "suspensions", "the providers that are suspended, from when and until when"
    )
    add_file_flags(parser, with_storage=True)
    add_settings(parser, Rules, Money, FileOptions, Connection)


def run(flags: Namespace) -> int:
    asked, money = given_settings(Rules, flags), settings(Money, flags)
    given, connection = given_files(flags), settings(Connection, flags)
    has_data_files = any(file.topic != STORAGE.name for file in given)
    if has_data_files and flags.broker:
        raise CannotRun(
            "give --broker or file flags; only --storage and --suspensions go with both"
        )
    if not has_data_files and not flags.broker and connection == Connection():
        raise CannotRun("no input: give --broker, or files such as --meter, --orders and --prices")
    terms = MonthToSettle(
        month=flags.month,
        asked=asked,
        money=money,
        history=[FileArgument(path, "history") for path in flags.history],
        suspensions=files_of(flags, "suspensions"),
        compare=flags.compare,
        corrects=flags.corrects,
        issues=flags.issue,
    )
    inputs = MonthInput(given, None if has_data_files else connection, now_ms(flags), flags.as_of)
    return 0 if settle_month(terms, inputs, flags.out) else 1


def _month(text: str) -> int:
    try:
        return parse_month(text)
    except ValueError as cause:
        raise ArgumentTypeError(str(cause)) from None
