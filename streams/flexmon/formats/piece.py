"""What every reader yields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flexmon.records.outputs import Rejected
from flexmon.records.rows import Decoded


@dataclass(frozen=True)
class Piece:
    """Part of a file: its good records, in order."""

    decoded: Decoded
    as_json: Callable[[], Sequence[bytes]]
    """The same records, as they go on a topic."""

    @classmethod
    def of_json(cls, decoded: Decoded) -> "Piece":
        return cls(decoded, lambda: decoded.batch.values)


Found = Piece | list[Rejected]
