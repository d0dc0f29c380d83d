"""`flexmon token`: who may use the server."""

from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from flexmon.cli.options import Run, add_settings, add_settings_named, add_subcommands, settings
from flexmon.errors import CannotRun
from flexmon.records import limits
from flexmon.records.times import format_time
from flexmon.reports.terminal.console import console, printable, say, table
from flexmon.server.access.tokens import ROLES, Tokens
from flexmon.settings import Server


def add_arguments(parser: ArgumentParser) -> None:
    add_subcommands(parser, _add, _list, _revoke)


def run(flags: Namespace) -> int:
    return int(not flags.subcommand(flags))


def _add(parser: ArgumentParser) -> Run:
    """Make a token, and print it. It cannot be shown again."""
    parser.add_argument("--role", required=True, choices=ROLES, help="what its holder may do")
    parser.add_argument("--provider", metavar="NAME", help="whose it is, for the role provider")
    parser.add_argument("--name", metavar="TEXT", help="a note of who holds it, for the list")
    _add_place(parser)

    def add(flags: Namespace) -> bool:
        if (flags.role == "provider") != bool(flags.provider):
            raise CannotRun("--provider: give it with --role provider, and with no other role")
        for flag, text in (("--provider", flags.provider or ""), ("--name", flags.name or "")):
            if len(text) > limits.TEXT_CHARACTERS or not text.isprintable():
                raise CannotRun(f"{flag}: at most {limits.TEXT_CHARACTERS} printable characters")
        with _tokens(flags) as tokens:
            print(tokens.add(flags.role, flags.provider, flags.name))
        return True

    return add


def _list(parser: ArgumentParser) -> Run:
    """List the tokens, by their ids."""
    _add_place(parser)

    def show(flags: Namespace) -> bool:
        rows = table("id", "role", "provider", "name", "added", "revoked")
        with _tokens(flags) as tokens:
            for each in tokens.holders():
                texts = (printable(text or "") for text in (each.provider, each.name))
                times = (
                    format_time(t // 1000) if t else "" for t in (each.added_ms, each.revoked_ms)
                )
                rows.add_row(each.id, each.role, *texts, *times)
            console().print(rows if rows.row_count else f"There is no token in {tokens.places}.")
        return True

    return show


def _revoke(parser: ArgumentParser) -> Run:
    """Revoke a token. Its sessions and its open streams end too."""
    parser.add_argument("id", metavar="ID", help="the token's id, from `flexmon token list`")
    _add_place(parser)

    def revoke(flags: Namespace) -> bool:
        with _tokens(flags) as tokens:
            # Someone who has found a leaked token has only the token itself.
            holder = tokens.holder_of_token(flags.id)
            if not tokens.revoke(token_id := holder.id if holder else flags.id):
                raise CannotRun(
                    f"no token in {tokens.places} has that id; see `flexmon token list`"
                )
        say(f"The token {token_id} is revoked.")
        return True

    return revoke


def _add_place(parser: ArgumentParser) -> None:
    add_settings(parser)
    add_settings_named(parser, Server, "data", "database")


def _tokens(flags: Namespace) -> closing[Tokens]:
    server = settings(Server, flags, "data", "database")
    return closing(Tokens(Path(server.data), server.database))
