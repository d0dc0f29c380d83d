"""The callback through which long work reports its progress."""

from collections.abc import Callable

Show = Callable[[str, float | None], None]
"""Called with what is going on, and the share done if that is known."""


def unseen(doing: str, share: float | None) -> None:
    """Ignore the progress of work that nobody watches."""
