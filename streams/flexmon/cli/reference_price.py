"""`flexmon reference-price`: a supply curve's unit-elasticity price, and the net-benefit test."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from fractions import Fraction
from pathlib import Path

from flexmon.cli.options import add_settings, add_settings_named, settings
from flexmon.errors import CannotRun
from flexmon.jobs.reference_price import find_reference_price
from flexmon.settings import FileOptions

_OPTIONS = ("column", "sheet", "decimal_mark", "encoding", "energy_unit")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--curve", required=True, metavar="FILE", help="a table of quantity_mwh and price_eur_mwh")
    add("--bids", action="store_true", help="each quantity is one bid's, not a running total")
    add(
        "--smoothing",
        type=_positive,
        default=Fraction(2),
        metavar="PERCENT",
        help="the width of the smoothing, in percent of the curve's span (default: 2)",
    )
    add("--demand", type=_positive, metavar="MWH", help="the demand, for the net-benefit test")
    add(
        "--flexibility", type=_positive, metavar="MWH", help="the demand that is cut, for that test"
    )
    add("--out", type=Path, metavar="DIR", help="where to write the result and its plot")
    add_settings(parser)
    add_settings_named(parser, FileOptions, *_OPTIONS)


def run(flags: Namespace) -> int:
    if (flags.demand is None) != (flags.flexibility is None):
        raise CannotRun("the net-benefit test needs both --demand and --flexibility")
    if not Fraction(1, 20) <= flags.smoothing <= 25:
        raise CannotRun("--smoothing: expected 0.05 to 25")
    find_reference_price(
        flags.curve,
        settings(FileOptions, flags, *_OPTIONS),
        as_bids=flags.bids,
        smoothing_pct=flags.smoothing,
        cut=(flags.demand, flags.flexibility) if flags.demand else None,
        out=flags.out,
    )
    return 0


def _positive(text: str) -> Fraction:
    try:
        if 0 < float(text) < 1e12:
            return Fraction(str(float(text)))
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number above 0")
