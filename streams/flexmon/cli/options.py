"""Settings from flags, then `FLEXMON_*` variables, then the TOML file, then their defaults."""

import difflib
import logging
import os
import tomllib
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct, inspect

from flexmon import host
from flexmon.cli.parser import FILE_OPTIONS, ShowFileOptions
from flexmon.errors import CannotRun
from flexmon.records.faults import Fault, in_plain_words
from flexmon.records.times import parse_time
from flexmon.settings import GROUPS, FileOptions

S = TypeVar("S", bound=Struct)

Run = Callable[[Namespace], bool]
"""Runs a job, and tells whether its input was faultless."""
logger = logging.getLogger(__name__)
_LISTED_FILE_OPTIONS = 5
_NAMES = {name for group in GROUPS for name in group.__struct_fields__}


def add_settings(parser: ArgumentParser, *groups: type[Struct]) -> None:
    parser.add_argument(
        "--config", metavar="FILE", help="TOML file of settings (or FLEXMON_CONFIG)"
    )
    parser.epilog = (
        "Each setting is also a variable, such as FLEXMON_PREFIX, and a key in the TOML file."
    )
    for group in groups:
        add_settings_named(parser, group, *group.__struct_fields__)


def add_subcommands(parser: ArgumentParser, *declarations: Callable[[ArgumentParser], Run]) -> None:
    """Add a subcommand for each function, with the function's name and docstring.

    Each function adds its subcommand's flags, and returns what becomes `flags.subcommand`.
    """
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for declare in declarations:
        text = declare.__doc__ or ""
        command = commands.add_parser(
            declare.__name__.lstrip("_"),
            help=text[0].lower() + text[1:-1],
            description=text,
            allow_abbrev=False,
        )
        command.set_defaults(subcommand=declare(command))


def add_settings_named(parser: ArgumentParser, group: type[Struct], *names: str) -> None:
    section = parser.add_argument_group((group.__doc__ or "").splitlines()[0].rstrip("."))
    if group is FileOptions and len(names) > _LISTED_FILE_OPTIONS:
        section.title = FILE_OPTIONS
        parser.add_argument(
            "--help-files", action=ShowFileOptions, nargs=0, help="list the file options and exit"
        )
    for field in msgspec.structs.fields(group):
        meta, kind = _described(field)
        if meta.extra or field.name not in names:
            continue
        flag, text = "--" + field.name.replace("_", "-"), meta.description or ""
        if isinstance(kind, inspect.BoolType):
            section.add_argument(flag, action=BooleanOptionalAction, help=text)
            continue
        usual = ";".join(field.default) if isinstance(field.default, tuple) else field.default
        default = "" if usual in (None, "") else f" (default: {usual})"
        section.add_argument(
            flag,
            action="append" if isinstance(kind, inspect.VarTupleType) else "store",
            metavar=_placeholder(field.name, kind),
            help=(text + default).replace("%", "%%"),
        )


def settings(group: type[S], flags: Namespace, *only: str) -> S:
    return group(**given_settings(group, flags, *only))


def given_settings(group: type[Struct], flags: Namespace, *only: str) -> dict[str, Any]:
    """The settings of a group that a flag, a variable or the file gives."""
    path = flags.config or os.environ.get("FLEXMON_CONFIG")
    in_file = _read_config(path)
    values = {}
    for field in msgspec.structs.fields(group):
        if only and field.name not in only:
            continue
        name, variable = field.name, f"FLEXMON_{field.name.upper()}"
        places = {
            "--" + name.replace("_", "-"): getattr(flags, name, None),
            variable: os.environ.get(variable) or None,
            f"{path}: {name}": in_file.get(name),
        }
        for place, value in places.items():
            if value is not None:
                values[name] = _converted(field, place, value)
                break
    return values


def overridden(base: S, words: Sequence[str]) -> S:
    """Copy `base` with the settings that are given as `name=value`. A list is added to."""
    fields = {field.name: field for field in msgspec.structs.fields(base)}
    for word in words:
        name, _, text = word.partition("=")
        field = fields[name.replace("-", "_")]
        value, before = _converted(field, name, text), getattr(base, field.name)
        base = msgspec.structs.replace(
            base, **{field.name: before + value if isinstance(value, tuple) else value}
        )
    return base


def time_ms(text: str) -> int:
    try:
        return parse_time(text) // 1000
    except Fault as cause:
        raise ArgumentTypeError(str(cause)) from None


@cache
def _read_config(path: str | None) -> dict[str, Any]:
    for variable in os.environ:
        name = variable.removeprefix("FLEXMON_").lower()
        if variable.startswith("FLEXMON_") and name not in _NAMES and (meant := _closest(name)):
            logger.warning("%s is not a setting; did you mean FLEXMON_%s?", variable, meant.upper())
    if not path:
        return {}
    try:
        found = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise CannotRun(f"{path}: not TOML in UTF-8: {error}") from None
    found = {name.replace("-", "_"): value for name, value in found.items()}
    for name in sorted(found.keys() - _NAMES):
        hint = f"; did you mean {meant}?" if (meant := _closest(name)) else ""
        raise CannotRun(f"{path}: {name!r} is not a setting{hint}")
    return found


def _closest(name: str) -> str | None:
    return next(iter(difflib.get_close_matches(name, _NAMES, 1, 0.8)), None)


def _converted(field: msgspec.structs.FieldInfo, place: str, value: object) -> object:
    meta, kind = _described(field)
    # Lax conversion would read a password "null" as none.
    if meta.extra and isinstance(value, str):
        return value
    if isinstance(kind, inspect.VarTupleType) and isinstance(value, str):
        value = value.split(";")
    kind = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    try:
        return msgspec.convert(value, field.type, strict=False)
    except msgspec.ValidationError as error:
        cause = f"expected {meta.title}" if meta.title else in_plain_words(str(error))
        if isinstance(kind, inspect.LiteralType):
            cause = f"expected {' or '.join(map(str, kind.values))}"
        shown = "" if meta.extra else f" {value!r}"
        raise CannotRun(f"{place}: cannot use{shown or ' this value'}: {cause}") from None


def _described(field: msgspec.structs.FieldInfo) -> tuple[msgspec.Meta, inspect.Type]:
    kind = inspect.type_info(field.type)
    assert isinstance(kind, inspect.Metadata)
    return field.type.__metadata__[0], kind.type


def _placeholder(name: str, kind: inspect.Type) -> str:
    kind = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(kind, inspect.LiteralType):
        return "|".join(map(str, kind.values))
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        return "N"
    if name.startswith("tls_") or name.endswith("_file"):
        return "FILE"
    named = {
        "broker": "HOST:PORT",
        "data": "DIR",
        "cache": "DIR",
        "bind": "ADDRESS",
        "maven_repository": "URL",
        "database": "URL",
        "point": "ID",
        "rulebook_2_from": "TIME",
        "storage_tariff": "DATE=EUR",
        "reserve_tolerances": "NAME=N,...",
        "column": "FIELD=HEADING",
        "fill": "FIELD=VALUE",
        "where": "HEADING=VALUE",
        "missing": "VALUE",
        "aggregation_points": "FILE",
    }
    return named.get(name, "NAME")


def now_ms(flags: Namespace) -> int:
    """`--as-of`, where a command has it and it is given; or else the present."""
    return getattr(flags, "as_of", None) or host.now_ms()
