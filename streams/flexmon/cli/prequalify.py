"""`flexmon prequalify`: a test's log against each requirement of a profile."""

from argparse import ArgumentParser, Namespace

from flexmon.cli.inputs import add_table_flags, table_files
from flexmon.cli.options import add_settings, add_settings_named, settings
from flexmon.errors import CannotRun
from flexmon.jobs.prequalify import PRODUCTS, Prequalification
from flexmon.records.limits import POWER_KW
from flexmon.settings import FileOptions, Rules

_LOG = "a table of time, the applied frequency or setpoint, power, and perhaps a baseline"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_table_flags(parser, {"log": _LOG}, ["log"], [])
    add("--market", required=True, choices=PRODUCTS, help="the reserve that was tested")
    add("--capacity-kw", required=True, type=float, metavar="N", help="the capacity to be sold")
    add(
        "--profile",
        choices=sorted({each.profile for each in PRODUCTS.values()}),
        help="whose test it is (default: the one that has the market)",
    )
    add("--limited-reservoir", action="store_true", help="ask for the longer, endurance steps")
    add_settings(parser, FileOptions)
    add_settings_named(parser, Rules, "reserve_tolerances")


def run(flags: Namespace) -> int:
    if not 0.001 <= flags.capacity_kw <= POWER_KW:
        raise CannotRun(f"--capacity-kw: expected a number above 0, and at most {POWER_KW:,}")
    tolerances = settings(Rules, flags, "reserve_tolerances").reserve_tolerances
    job = Prequalification(table_files(flags, ["log"]), flags.out)
    terms = flags.market, flags.profile, flags.capacity_kw, flags.limited_reservoir, tolerances
    return 0 if job.run(*terms) else 1
