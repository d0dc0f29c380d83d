"""Refusing file options that name nothing real, before any file is read."""

from functools import cache

from flexmon.errors import CannotRun
from flexmon.formats.input_file import pair, plainly_spaced
from flexmon.formats.tables.clocks import clock_named
from flexmon.formats.tables.vocabulary import FIELDS
from flexmon.records.faults import Fault, shown
from flexmon.records.points import check_point
from flexmon.settings import FileOptions


@cache
def check_options(options: FileOptions, fields: tuple[str, ...] = tuple(FIELDS)) -> None:
    if options.timezone is not None and clock_named(options.timezone) is None:
        raise CannotRun(
            f"--timezone: {shown(options.timezone)} is not a zone such as Europe/Tallinn, UTC "
            "or UTC+2"
        )
    if options.encoding is not None:
        try:
            " ".encode(options.encoding)
        except (LookupError, ValueError):
            raise CannotRun(
                f"--encoding: {shown(options.encoding)} is not a code page such as cp1257"
            ) from None
    if options.zone and ("/" in options.zone or options.zone.upper() == "UTC"):
        raise CannotRun("--zone is the bidding zone, such as EE; --timezone names the clock")
    if options.point is not None:
        try:
            check_point(plainly_spaced(options.point))
        except Fault as cause:
            raise CannotRun(f"--point: {cause}") from None
    for flag, pairs in (("--column", options.column), ("--fill", options.fill)):
        for option in pairs:
            if not all(pair(option)):
                raise CannotRun(f"{flag}: {shown(option)} needs an = after the field's name")
    for option in (o for o in options.where if "=" not in o or not pair(o)[0]):
        raise CannotRun(f"--where: {shown(option)} needs an = after the column's heading")
    for name, _ in map(pair, options.fill):
        if name not in fields:
            raise CannotRun(f"--fill: {shown(name)} is not one of {', '.join(fields)}")
