"""How long work tells whoever is watching."""

from collections.abc import Callable

Show = Callable[[str, float | None], None]
"""Called with what is going on, and the share done if that is known."""
