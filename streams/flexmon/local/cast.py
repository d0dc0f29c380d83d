"""Who is in the live portfolio: its providers, its points, and when each point gets an order."""

from dataclasses import dataclass

from flexmon.local.misbehaviour import DROPS_OUT, HABITS, IGNORES_SCHEDULE, Phase
from flexmon.records.field_types import Market


@dataclass(frozen=True)
class Provider:
    """A simulated provider, in its one market."""

    name: str
    market: Market
    ordered_at: int
    """In slots from the start of the period."""
    submits_baselines: bool = False
    follows_schedule: bool = False
    """If so, it sells ahead, and its declarations have no time of order."""


PROVIDERS = (
    _MFRR := Provider("simulated-mfrr", "mfrr", -45),
    _AFRR := Provider("simulated-afrr", "afrr", -1),
    _BASELINES := Provider("simulated-baselines", "mfrr", -45, submits_baselines=True),
    _INTRADAY := Provider("simulated-intraday", "intraday", -45, follows_schedule=True),
)


@dataclass(frozen=True)
class Point:
    """A simulated point. It is ordered in every third period, with a quiet one on each side."""

    name: str
    provider: Provider
    turn: int
    habit: str | None = None

    def phase(self, period: int) -> Phase:
        return Phase((period - self.turn + 1) % len(Phase) - 1)


def cast(points: int, *, busy: bool) -> list[Point]:
    """The providers take turns. If `busy`, the points of each do instead."""
    return [_point(number, busy) for number in range(points)]


def _point(number: int, busy: bool) -> Point:
    provider, turn = (_MFRR, _AFRR)[number % 2], number % (len(Phase) if busy else 2)
    if number < len(HABITS):
        # A busy portfolio keeps one provider faultless, to compare the others with.
        return Point(HABITS[number], _MFRR if busy else provider, turn, HABITS[number])
    # One of each for every turn, so that any period has a silent point and one that is behind.
    extras = ((DROPS_OUT, _MFRR), (IGNORES_SCHEDULE, _INTRADAY)) if busy else ()
    if (extra := (number - len(HABITS)) // len(Phase)) < len(extras):
        habit, provider = extras[extra]
        return Point(f"{habit}-{turn + 1}", provider, turn, habit)
    if number % 10 == 9:
        return Point(f"site-{number}", _BASELINES, 2)
    return Point(f"site-{number}", _INTRADAY if busy and number % 5 == 2 else provider, turn)
