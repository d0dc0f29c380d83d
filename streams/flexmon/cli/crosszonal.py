"""`flexmon crosszonal`: an analyst's tool for the Baltic borders."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from flexmon.cli.inputs import add_table_flags, table_files
from flexmon.cli.options import Run, add_settings_named, add_subcommands
from flexmon.jobs.crosszonal import allocate, backtest, calibrate, forecast, slopes
from flexmon.jobs.crosszonal.job import Job
from flexmon.rules.periods import DAY_SECONDS
from flexmon.settings import FileOptions

_HOLDS = {
    "prices": "day-ahead prices of the zones",
    "capacities": "the transfer capacity (NTC) of each border's two directions",
    "net-positions": "each zone's day-ahead net position; export is positive",
    "flows": "actual flows, which can stand in for net positions",
    "slopes": "each zone's price sensitivity, in MW per EUR/MWh",
    "bids": "bids for reserves, and the operators' backup",
    "demand": "each zone's need of each reserve",
    "yearly-energy": "generation and load in TWh, for the shares of FCR",
    "generation": "generation by production type, or its dispatchable sum",
    "flow-forecasts": "an operator's forecasts of the flows",
}
_OPTIONS = (
    "column fill where missing labels sheet timezone date_order decimal_mark encoding power_unit "
    "zone auction"
)


def add_arguments(parser: ArgumentParser) -> None:
    add_subcommands(parser, _allocate, _forecast, _slopes, _calibrate, _backtest)


def run(flags: Namespace) -> int:
    return 0 if flags.subcommand(flags) else 1


def _allocate(parser: ArgumentParser) -> Run:
    """Choose reserve bids, and split each border between them and the day-ahead market."""
    market = ["prices", "capacities", "slopes", "net-positions", "flows"]
    _add_flags(parser, ["bids", "demand"], [*market, "yearly-energy"])
    parser.add_argument(
        "--solver-seconds",
        type=_seconds,
        default=45,
        metavar="SECONDS",
        help="the longest search in a day whose periods are tied together by bids (default: 45)",
    )
    return lambda flags: allocate.run(_job(flags), flags.solver_seconds)


def _forecast(parser: ArgumentParser) -> Run:
    """Forecast day-ahead prices and flows from the day before."""
    _add_flags(parser, ["prices", "capacities", "slopes"], ["net-positions", "flows"])
    return lambda flags: forecast.run(_job(flags))


def _slopes(parser: ArgumentParser) -> Run:
    """Regress dispatchable generation on price, by year, week and hour of day."""
    _add_flags(parser, ["generation", "prices"])
    parser.add_argument(
        "--leave-out",
        action="append",
        default=[],
        metavar="WORDS",
        help="production types that, like wind and solar, are not dispatchable",
    )
    return lambda flags: slopes.run(_job(flags), flags.leave_out)


def _calibrate(parser: ArgumentParser) -> Run:
    """Search the slopes on one span of days, and score them on a later one."""
    _add_flags(parser, ["prices", "capacities"], ["net-positions", "flows"])
    parser.add_argument(
        "--score-from",
        type=_day,
        metavar="DATE",
        help="the first day that is scored, and not fitted (default: the last third)",
    )
    parser.add_argument("--by-hour", action="store_true", help="a slope for each hour of the day")
    return lambda flags: calibrate.run(_job(flags), flags.score_from, flags.by_hour)


def _backtest(parser: ArgumentParser) -> Run:
    """Score forecasts of each border's price spread, and of its flow."""
    _add_flags(
        parser, ["prices"], ["capacities", "slopes", "net-positions", "flows", "flow-forecasts"]
    )
    return lambda flags: backtest.run(_job(flags))


def _add_flags(parser: ArgumentParser, needed: Iterable[str], optional: Iterable[str] = ()) -> None:
    add_table_flags(parser, _HOLDS, needed, optional)
    parser.add_argument("--first-day", type=_day, metavar="DATE", help="leave out earlier days")
    parser.add_argument("--last-day", type=_day, metavar="DATE", help="leave out later days")
    add_settings_named(parser, FileOptions, *_OPTIONS.split())
    parser.add_argument("--config", metavar="FILE", help="TOML file of settings")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2023-01-31") from None


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(text)) <= DAY_SECONDS:
            return seconds
    raise ArgumentTypeError(f"{text!r} is not a number from 0 to {DAY_SECONDS}")


def _job(flags: Namespace) -> Job:
    return Job(table_files(flags, _HOLDS), flags.out, flags.first_day, flags.last_day)
