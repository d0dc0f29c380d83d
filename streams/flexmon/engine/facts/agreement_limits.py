"""The limits on agreements: for one point, and for a partition."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from flexmon.columns import Ints
from flexmon.engine.facts.agreements import TERMS, Agreements, AgreementVersions
from flexmon.records import limits
from flexmon.records.fields import Faults


class _Version(NamedTuple):
    provider: str
    first: int
    end: int
    hour: int
    terms: tuple[object, ...]


def too_many_agreements(
    held: Agreements, new: AgreementVersions, homes: Ints, room: Callable[[], Ints], whole: str
) -> Faults:
    """Refuse what is past a limit. One that only repeats the latest version always passes.

    `room` gives the versions that each home can still take, and `whole` names its limit.
    """
    points, own, added = np.unique(new.key, return_inverse=True, return_counts=True)
    may_fill = bool((room()[homes] < len(new)).any())
    if may_fill or (held.counts(points) + added > limits.AGREEMENTS_PER_POINT).any():
        held.forget_repeats()
    counts, left = held.counts(points), room()
    surely_few = min(limits.AGREEMENTS_PER_POINT, limits.PROVIDERS_PER_POINT)
    in_doubt = may_fill | (counts + added > surely_few)

    standing = defaultdict[int, dict[tuple[str, int], _Version]](dict)
    for point, version in _versions(held.current_of(points[in_doubt])):
        standing[point][version[:2]] = version
    faults, records = Faults(), np.flatnonzero(in_doubt[own])
    for record, (point, version) in zip(
        records.tolist(), _versions(new.take(records)), strict=True
    ):
        latest = standing[point].get(version[:2])
        if latest and latest.terms == version.terms:
            continue
        # Only the last version of an hour is kept.
        more = int(not latest or latest.hour != version.hour)
        if more and counts[own[record]] >= limits.AGREEMENTS_PER_POINT:
            faults[record] = (
                f"metering_point: it has reached the limit of {limits.AGREEMENTS_PER_POINT:,} "
                "agreements, changes included"
            )
        elif more and left[homes[record]] <= 0:
            faults[record] = f"record: {whole} agreements, changes included"
        elif _rivals(version, standing[point]) >= limits.PROVIDERS_PER_POINT:
            faults[record] = (
                f"provider: the point has reached the limit of {limits.PROVIDERS_PER_POINT:,} "
                "providers in this agreement's time; end another agreement first"
            )
        else:
            standing[point][version[:2]] = version
            counts[own[record]] += more
            left[homes[record]] -= more
    return faults


def _versions(rows: AgreementVersions) -> Iterator[tuple[int, _Version]]:
    terms = zip(*(rows.columns[name].tolist() for name in TERMS), strict=True)
    columns = (rows.provider, rows.first, rows.end, rows.from_hour)
    versions = map(_Version, *(column.tolist() for column in columns), terms)
    return zip(rows.key.tolist(), versions, strict=True)


def _rivals(new: _Version, standing: dict[tuple[str, int], _Version]) -> int:
    overlapping = (v for v in standing.values() if max(v.first, new.first) < min(v.end, new.end))
    return len({each.provider for each in overlapping} - {new.provider})
