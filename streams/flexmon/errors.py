"""The one kind of failure that a user is expected to fix."""


class CannotRun(Exception):
    """Ends a command with status 2. The message is one line: the place, the cause, the fix."""
