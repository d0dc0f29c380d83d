"""The file flags that several commands share."""

from argparse import ArgumentParser, Namespace, _ActionsContainer
from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from flexmon.cli.options import add_settings_named, now_ms, overridden, settings
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument, flag_of, pair
from flexmon.jobs.feeds import FileFeed
from flexmon.records.inputs import FILE_INPUTS, INPUTS
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import FileOptions, Rules

_RULEBOOK_SETTINGS = ("rulebook", "rulebook_2_from")


def add_file_flags(parser: ArgumentParser, *, with_storage: bool = False) -> None:
    section = parser.add_argument_group(
        "Input files",
        "Each is recognised by its content. Repeat a flag for more. Words after a flag's files, "
        "such as point=A timezone=UTC, set file options for those files alone.",
    )
    for name, each in (FILE_INPUTS if with_storage else INPUTS).items():
        add_files_flag(section, name, each.help)


def add_files_flag(
    parser: _ActionsContainer, name: str, holds: str, required: bool = False
) -> None:
    parser.add_argument(
        flag_of(name),
        dest=name,
        action="append",
        nargs="+",
        default=[],
        required=required,
        metavar="FILE",
        help=holds,
    )


def given_files(flags: Namespace) -> list[FileArgument]:
    return [given for topic in FILE_INPUTS for given in files_of(flags, topic)]


def files_of(flags: Namespace, name: str) -> list[FileArgument]:
    given, shared = [], settings(FileOptions, flags)
    for words in getattr(flags, name, []):
        paths = [word for word in words if not _is_option(word)]
        if not paths:
            raise CannotRun(f"{flag_of(name)}: {words[0]} must follow a file")
        own = list(filter(_is_option, words))
        # A file's own column for a field takes the place of the one for all files.
        named = overridden(FileOptions(), own).column
        kept = tuple(c for c in shared.column if pair(c)[0] not in (pair(n)[0] for n in named))
        options = overridden(replace(shared, column=kept), own)
        given += [FileArgument(path, name, options) for path in paths]
    return given


def file_feed(flags: Namespace) -> FileFeed:
    if not (given := given_files(flags)):
        offered = ", ".join(flag_of(topic) for topic in FILE_INPUTS if hasattr(flags, topic))
        raise CannotRun(f"no input: give at least one of {offered}")
    return FileFeed(given, now_ms(flags), rulebooks(flags))


def add_rulebook_flags(parser: ArgumentParser) -> None:
    """For a command that judges nothing. The rulebook still decides how a table is resampled."""
    add_settings_named(parser, Rules, *_RULEBOOK_SETTINGS)


def rulebooks(flags: Namespace) -> Rulebooks:
    return Rulebooks.of(settings(Rules, flags, *_RULEBOOK_SETTINGS))


def _is_option(word: str) -> bool:
    name, equals, _ = word.partition("=")
    is_known = name.replace("-", "_") in FileOptions.__struct_fields__
    return bool(equals) and is_known and not Path(word).exists()


def add_table_flags(
    parser: ArgumentParser, holds: Mapping[str, str], needed: Iterable[str], optional: Iterable[str]
) -> None:
    for name in needed:
        add_files_flag(parser, name, holds[name], required=True)
    for name in optional:
        add_files_flag(parser, name, holds[name])
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to write the results")


def table_files(flags: Namespace, names: Iterable[str]) -> dict[str, list[FileArgument]]:
    return {name: files_of(flags, name) for name in names}
