"""A storage table's rows, cut into storage periods, each with the BRPs that it passes through."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple


class Span(NamedTuple):
    """Some periods in which a point has one BRP. The name is empty if it is not known."""

    first: int
    end: int
    brp: str


@dataclass
class StoragePeriod:
    """The part of a month in which a point has one supplier, scheme and meter."""

    point: str
    first: int
    end: int
    scheme: int
    supplier: str
    storage_meter: str
    brp: str
    """As the row gives it. `spans` are what counts."""
    row: int
    """Its place among the rows of `--storage`."""
    spans: list[Span] = field(default_factory=list)

    @property
    def terms(self) -> tuple[object, ...]:
        return self.scheme, self.supplier, self.storage_meter


def storage_periods(
    rows: Sequence[StoragePeriod], agreed: Sequence[Span], month: range
) -> list[StoragePeriod]:
    """Cut a point's rows. Where they overlap, the last to start holds.

    Where a row names no BRP, it is the one that the point's agreements name.
    """
    found = list[StoragePeriod]()
    ends: Iterable[StoragePeriod | Span] = (*rows, *agreed)
    edges = {month.start, month.stop, *(e for r in ends for e in (r.first, r.end) if e in month)}
    for first, end in pairwise(sorted(edges)):
        for row in [row for row in rows if row.first <= first < row.end][-1:]:
            if not (found and (found[-1].end, found[-1].terms) == (first, row.terms)):
                found.append(replace(row, first=first, spans=[]))
            brps = {span.brp for span in agreed if span.first <= first < span.end}
            found[-1].end = end
            found[-1].spans.append(
                Span(first, end, row.brp or (min(brps) if len(brps) == 1 else ""))
            )
    for period in found:
        period.spans = list(_joined(period.spans))
    return found


def _joined(spans: list[Span]) -> Iterator[Span]:
    """One span for each BRP in turn. If only one is known, it is taken for the whole."""
    known = {span.brp for span in spans} - {""}
    for brp, same in groupby(spans, lambda span: min(known) if len(known) == 1 else span.brp):
        own = list(same)
        yield Span(own[0].first, own[-1].end, brp)
