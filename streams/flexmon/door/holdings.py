"""Which provider holds which point when. To *hold* a point is to have an agreement for it."""

from collections import defaultdict
from sys import intern
from typing import NamedTuple

from flexmon.records.decode import decode
from flexmon.records.editions import EditionEnds
from flexmon.records.fetched import Fetched
from flexmon.records.inputs.agreements import AgreementRows
from flexmon.rules.agreements import is_valid
from flexmon.rules.rulebook import Edition


class Holding(NamedTuple):
    """The latest version of one agreement."""

    provider: str
    first: int
    end: int
    stamp: int


class Holdings:
    """Every point's agreements. Other threads may read it while one adds to it."""

    def __init__(self) -> None:
        self._of_point: dict[str, tuple[Holding, ...]] = {}
        self._points = defaultdict[str, set[str]](set)
        self._latest_ms = defaultdict[int, int](int)

    def take(self, fetched: Fetched) -> None:
        """Add a partition's next agreements. A worker reports the ones that cannot be read."""
        since_ms = self._latest_ms[fetched.partition]
        self._latest_ms[fetched.partition] = int(fetched.arrivals_ms.max(initial=since_ms))
        for batch, _ in fetched.to_batches("", since_ms, EditionEnds(), Edition.SECOND):
            decoded, _ = decode(batch)
            rows = decoded.rows
            assert isinstance(rows, AgreementRows)
            columns = rows.period.tolist(), rows.end.tolist(), decoded.batch.stamps.tolist()
            holdings = map(Holding, map(intern, rows.provider), *columns)
            for point, holding in zip(decoded.keys, holdings, strict=True):
                self._add(point, holding)

    def _add(self, point: str, new: Holding) -> None:
        kept = {old[:2]: old for old in self._of_point.get(point, ())}
        if new.stamp >= kept.setdefault(new[:2], new).stamp:
            kept[new[:2]] = new
        self._of_point[point] = tuple(kept.values())
        points = self._points[new.provider]
        (points.add if self.spans(point, new.provider) else points.discard)(point)

    def holders(self, point: str, period: int) -> set[str]:
        own = self._of_point.get(point, ())
        return {each.provider for each in own if is_valid(each.first, each.end, period)}

    def providers(self, point: str) -> set[str]:
        return {each.provider for each in self._of_point.get(point, ())}

    def spans(self, point: str, provider: str) -> list[range]:
        """The periods that each of a provider's agreements for a point covers."""
        own = self._of_point.get(point, ())
        return [range(h.first, h.end) for h in own if h.provider == provider and h.end > h.first]

    def has_rival(self, point: str, provider: str, periods: range) -> bool:
        """Whether another provider holds the point in any of these periods."""
        return any(
            each.provider != provider
            and max(each.first, periods.start) < min(each.end, periods.stop)
            for each in self._of_point.get(point, ())
        )

    def points(self, provider: str) -> set[str]:
        """Those that it holds at any time. The set changes, so copy it before going through it."""
        return self._points.get(provider, set())
