"""Which provider holds which point when. To *hold* a point is to have an agreement for it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import filterfalse
from threading import Lock
from typing import NamedTuple

from flexmon.columns import Ints, distinct, runs
from flexmon.engine.facts.room import Headcount
from flexmon.records.decode import decode
from flexmon.records.editions import EditionEnds
from flexmon.records.fetched import Fetched
from flexmon.rules.agreements import is_valid
from flexmon.rules.rulebook import Edition

_POINTS_AT_HAND = 150_000


class Holding(NamedTuple):
    """The latest version of one agreement."""

    provider: str
    first: int
    end: int


class Holdings:
    """The agreements that a worker accepts. Other threads may read it while one adds to it."""

    def __init__(self) -> None:
        self._all, self._lock = Headcount(), Lock()
        self._at_hand: dict[str, tuple[Holding, ...]] = {}
        self._of_provider: dict[str, Ints] = {}
        self._latest_ms = defaultdict[int, int](int)

    def divide(self, partitions: int, home_of: Callable[[str], int]) -> None:
        self._all.divide(partitions, home_of)

    def take(self, fetched: Fetched) -> None:
        """Add a partition's next agreements. A worker reports the ones that cannot be used."""
        since_ms = self._latest_ms[fetched.partition]
        self._latest_ms[fetched.partition] = int(fetched.arrivals_ms.max(initial=since_ms))
        for batch, _ in fetched.to_batches("", since_ms, EditionEnds(), Edition.SECOND):
            decoded, _ = decode(batch)
            with self._lock:
                for point in self._all.admit(decoded)[0].keys:
                    self._at_hand.pop(point, None)
                self._of_provider = {}

    def holders(self, point: str, period: int) -> set[str]:
        own = self._of_point(point)
        return {each.provider for each in own if is_valid(each.first, each.end, period)}

    def providers(self, point: str) -> set[str]:
        return {each.provider for each in self._of_point(point)}

    def spans(self, point: str, provider: str) -> list[range]:
        """The periods that each of a provider's agreements for a point covers."""
        own = self._of_point(point)
        return [range(h.first, h.end) for h in own if h.provider == provider and h.end > h.first]

    def has_rival(self, point: str, provider: str, periods: range) -> bool:
        """Whether another provider holds the point in any of these periods."""
        return any(
            each.provider != provider
            and max(each.first, periods.start) < min(each.end, periods.stop)
            for each in self._of_point(point)
        )

    def points(self, provider: str) -> Collection[str]:
        """Those that it holds at any time."""
        return _Held(self, provider)

    def look_up(self, points: Iterable[str]) -> None:
        """Have these points at hand, which is far quicker than to ask for each in turn."""
        if wanted := set(filterfalse(self._at_hand.__contains__, points)):
            self._read(list(wanted))

    def _of_point(self, point: str) -> tuple[Holding, ...]:
        found = self._at_hand.get(point)
        return self._read([point])[point] if found is None else found

    def _read(self, points: list[str]) -> dict[str, tuple[Holding, ...]]:
        with self._lock:
            numbers = self._all.points.foreseen(points)
            own = self._all.agreements.current_of(numbers)
            each = list(map(Holding, own.provider, own.first.tolist(), own.end.tolist()))
            held = {int(own.key[run.start]): tuple(each[run]) for run in runs(own.key)}
            found = {p: held.get(n, ()) for p, n in zip(points, numbers.tolist(), strict=True)}
            if len(self._at_hand) > _POINTS_AT_HAND:
                self._at_hand = {}
            self._at_hand.update(found)
            return found

    def _numbers_of(self, provider: str) -> Ints:
        with self._lock:
            if provider not in self._of_provider:
                held = self._all.agreements.versions
                is_own = held.is_current & (held.provider == provider) & (held.end > held.first)
                self._of_provider[provider] = distinct(held.key[is_own])
            return self._of_provider[provider]


@dataclass(frozen=True)
class _Held(Collection[str]):
    holdings: Holdings
    provider: str

    def __contains__(self, point: object) -> bool:
        for each in self.holdings._of_point(point) if isinstance(point, str) else ():
            if each.provider == self.provider and each.end > each.first:
                return True
        return False

    def __len__(self) -> int:
        return len(self.holdings._numbers_of(self.provider))

    def __iter__(self) -> Iterator[str]:
        numbers = self.holdings._numbers_of(self.provider)
        with self.holdings._lock:
            return iter(self.holdings._all.points.name(numbers))
