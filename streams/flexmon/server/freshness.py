"""How far the server's picture can be trusted to be the present one."""

import time
from dataclasses import dataclass, field
from typing import Self

from flexmon.host import now_ms

_BEHIND_SECONDS = 15
_UNCONFIRMED_SECONDS = 60


@dataclass
class Freshness:
    """What the follower knows of the way from the input to the copy."""

    fault: str | None = None
    """Why the topics are not being followed, if they are not."""
    has_caught_up: bool = False
    """Whether the copy has been whole at any time since the start."""
    whole_at: float = field(default_factory=time.monotonic)
    """The last time of which the copy is known to hold every event."""
    watermarks_ms: dict[int, int] = field(default_factory=dict)
    """For each partition, the time up to which the workers have all input; 0 if not known."""

    @property
    def behind_seconds(self) -> float:
        return time.monotonic() - self.whole_at

    @property
    def is_in_touch(self) -> bool:
        return self.fault is None

    def become(self, other: Self) -> None:
        vars(self).update(vars(other))

    def doubt(self) -> str | None:
        """A sentence for the top of the console, if its figures may be out of date."""
        if not self.has_caught_up:
            return self.fault or "The server is still reading the topics."
        if self.behind_seconds > _BEHIND_SECONDS:
            cause = self.fault or "It is not keeping up with the topics, or Kafka does not answer."
            return f"The server is {_about(self.behind_seconds)} behind. {cause}"
        if not (watermark_ms := min(self.watermarks_ms.values(), default=0)):
            return "The workers have not been heard from. They may be down, or far behind."
        if (seconds := (now_ms() - watermark_ms) / 1000) > _UNCONFIRMED_SECONDS:
            return f"The workers are down, or {_about(seconds)} behind their input."
        return None


def _about(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
