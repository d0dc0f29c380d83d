"""The parser of every command: errors in one line, and help that starts with an example."""

import argparse
import re
import shutil
from typing import Any, NoReturn

from flexmon.cli.examples import EXAMPLES
from flexmon.errors import CannotRun

FILE_OPTIONS = "File options"
"""The title of the section that `--help` only sums up."""


class Parser(argparse.ArgumentParser):
    """An argument parser with one-line errors, and help that starts with an example.

    Subcommands inherit this class.
    """

    def error(self, message: str) -> NoReturn:
        raise CannotRun(f"{message}; see {self.prog} --help")

    def format_help(self) -> str:
        formatter = self._get_formatter()
        needed = [action for action in self._actions if action.required]
        usage = self._get_formatter()
        usage.add_usage(None, needed, [])
        formatter.add_text(self.description)
        for group in self._action_groups:
            _add_section(formatter, group, in_full=group.title != FILE_OPTIONS)
        formatter.add_text(self.epilog)
        return (
            f"Example:\n{self._example()}\n\n"
            f"{usage.format_help().rstrip()} [options]\n\n{formatter.format_help()}"
        )

    def _example(self) -> str:
        """The command's example, broken before flags so that it can be pasted."""
        first, *flags = re.split(" (?=--)", EXAMPLES[self.prog.partition(" ")[2]])
        lines, width = [f"  flexmon {first}"], shutil.get_terminal_size().columns - 4
        for flag in flags:
            if len(lines[-1]) + len(flag) >= width:
                lines.append("   ")
            lines[-1] += f" {flag}"
        return " \\\n".join(lines)


class ShowFileOptions(argparse.Action):
    """`--help-files`: the section that `--help` only sums up."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        formatter = parser._get_formatter()
        for group in parser._action_groups:
            if group.title == FILE_OPTIONS:
                _add_section(formatter, group, in_full=True)
        print(formatter.format_help(), end="")
        parser.exit()


def _add_section(
    formatter: argparse.HelpFormatter, group: argparse._ArgumentGroup, *, in_full: bool
) -> None:
    formatter.start_section(group.title)
    if in_full:
        formatter.add_text(group.description)
        formatter.add_arguments(group._group_actions)
    else:
        formatter.add_text(
            f"{len(group._group_actions)} more options tell what a file does not say itself, such "
            "as its time zone or its units. --help-files lists them."
        )
    formatter.end_section()
