"""`flexmon replay`: the results again, from the input topics."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path

import msgspec

from flexmon.audit.manifest import Selection, read_manifest
from flexmon.cli.exports import ESTFEED_OPTIONS, add_export_flag, exports
from flexmon.cli.options import add_settings, add_settings_named, given_settings, settings, time_ms
from flexmon.errors import CannotRun
from flexmon.jobs.replay import replay
from flexmon.jobs.topic_feed import TopicFeed
from flexmon.progress import Show
from flexmon.records.times import format_time, parse_period
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settings import Connection, FileOptions, Rules


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="where to write the results")
    add("--verify", action="store_true", help="compare with what was published")
    add(
        "--fail-on",
        choices=("any", "difference"),
        default="any",
        help="exit with 1 for a rejected record too, or only for a difference (default: any)",
    )
    add("--point", action="append", metavar="ID", help="only this metering point; repeatable")
    add(
        "--from",
        dest="start",
        type=_boundary,
        metavar="DATE",
        help="the first local day, or a time",
    )
    add(
        "--to",
        dest="end",
        type=partial(_boundary, days_on=1),
        metavar="DATE",
        help="the last local day, or the time at which to end",
    )
    add("--as-of", type=time_ms, metavar="TIME", help="use only what the broker had at this time")
    add(
        "--manifest",
        type=Path,
        metavar="FILE",
        help="repeat an earlier replay, and compare digests",
    )
    add_export_flag(parser)
    add_settings(parser, Connection, Rules)
    add_settings_named(parser, FileOptions, *ESTFEED_OPTIONS)


def run(flags: Namespace) -> int:
    connection, asked = settings(Connection, flags), given_settings(Rules, flags)
    if flags.start and flags.end and flags.start >= flags.end:
        raise CannotRun("--to is not after --from")
    earlier = read_manifest(flags.manifest) if flags.manifest else None
    if earlier:
        fixed = ["point", "start", "end", "as_of", *Rules.__struct_fields__]
        if any(getattr(flags, name) is not None for name in fixed):
            raise CannotRun("--manifest fixes the points, dates, time and rules; give none of them")
        if flags.verify and not earlier.plan.comparison:
            raise CannotRun(f"--verify: the replay of {flags.manifest} did not verify")
        connection = msgspec.structs.replace(connection, prefix=earlier.plan.prefix)
    if flags.fail_on == "difference" and not (flags.verify or earlier):
        raise CannotRun("--fail-on difference: nothing is compared; add --verify")

    is_narrow = bool(flags.point and (flags.start or flags.end) and not flags.verify)
    selection = Selection(flags.point and frozenset(flags.point), flags.start, flags.end, is_narrow)

    def open_feed(show: Show) -> TopicFeed:
        if earlier:
            return TopicFeed(connection, earlier.plan)
        return TopicFeed.planned(
            connection, asked, selection, flags.as_of, show, verify=flags.verify
        )

    outcome = replay(open_feed, flags.out, exports(flags), earlier)
    return int(outcome.differs or (outcome.has_rejections and flags.fail_on == "any"))


def _boundary(text: str, days_on: int = 0) -> str:
    try:
        if len(text) == len("2026-01-15"):
            day = date.fromisoformat(text) + timedelta(days=days_on)
            text = datetime.combine(day, time(), MARKET_ZONE).isoformat()
        return format_time(parse_period(text) * PERIOD_SECONDS)
    except (ValueError, OverflowError) as cause:
        raise ArgumentTypeError(f"{cause}; give a date such as 2026-01-15, or a time") from None
