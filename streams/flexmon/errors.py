"""The one kind of failure that a user is expected to fix."""

from collections.abc import Iterator
from contextlib import contextmanager


class CannotRun(Exception):
    """A failure that the user can fix, which ends a command with status 2.

    The message is one line: the place, the cause, the fix.
    """


@contextmanager
def needing_extra(name: str) -> Iterator[None]:
    """Turn the failed import of an optional package into advice on which extra to install."""
    try:
        yield
    except ImportError as error:
        package = str(error.name).partition(".")[0]
        raise CannotRun(f'this needs {package}: pip install ".[{name}]"') from None
