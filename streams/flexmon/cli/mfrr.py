"""`flexmon mfrr`: Fingrid's terms of 2019."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

from flexmon.cli.inputs import add_table_flags, table_files
from flexmon.cli.options import Run, add_settings, add_subcommands, now_ms, time_ms
from flexmon.jobs.mfrr import bids, capacity, delivery, energy
from flexmon.jobs.mfrr.job import Job
from flexmon.settings import FileOptions

_HOLDS = {
    "obligations": "contracts and accepted capacity bids",
    "bids": "the log of the total offered for each hour",
    "orders": "Fingrid's orders",
    "prices": "Finland's day-ahead prices, and its regulation prices if known",
    "telemetry": "power readings, at most 60 s apart",
    "energy-bids": "bids for the energy market",
    "capacity-bids": "bids for the weekly capacity market, or for a contract",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_subcommands(parser, _capacity, _energy, _bids, _delivery)


def run(flags: Namespace) -> int:
    return 0 if flags.subcommand(flags) else 1


def _capacity(parser: ArgumentParser) -> Run:
    """Work out each week's capacity compensation, and the hours that cost money."""
    _add_flags(parser, ["obligations", "bids", "prices"], ["orders", "telemetry"])
    return lambda flags: capacity.run(_job(flags))


def _energy(parser: ArgumentParser) -> Run:
    """Work out the orders' hourly energy, their fees, and the effect on each BRP's balances."""
    _add_flags(parser, ["orders", "prices"])
    return lambda flags: energy.run(_job(flags))


def _bids(parser: ArgumentParser) -> Run:
    """Check energy and capacity bids before they are sent."""
    parser.add_argument(
        "--as-of", type=time_ms, metavar="TIME", help="when they are to be sent (default: now)"
    )
    _add_flags(parser, [], ["energy-bids", "capacity-bids"])
    return lambda flags: bids.run(_job(flags))


def _delivery(parser: ArgumentParser) -> Run:
    """Tell from telemetry whether each order reached full power in time, and held it."""
    _add_flags(parser, ["orders", "telemetry"])
    return lambda flags: delivery.run(_job(flags))


def _add_flags(parser: ArgumentParser, needed: Iterable[str], optional: Iterable[str] = ()) -> None:
    add_table_flags(parser, _HOLDS, needed, optional)
    parser.add_argument(
        "--terms", type=Path, metavar="FILE", help="later figures, with their dates"
    )
    add_settings(parser, FileOptions)


def _job(flags: Namespace) -> Job:
    return Job(table_files(flags, _HOLDS), flags.out, flags.terms, now_ms(flags))
