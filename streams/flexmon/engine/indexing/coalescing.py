"""Keeping an index small. Joining two entries loses precision, and never a record."""

from itertools import count

import numpy as np

from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.log_index import Entries

NEAR_OFFSETS = 1000
"""Reading so many records costs about as much as seeking past them."""
MOST_ENTRIES = 8192
_OFFSET_BITS = 42


def coalesced(entries: Entries, coarseness: int = 1) -> Entries:
    """Join the entries that begin in the same hour and lie near each other.

    So a late correction gets an entry of its own, and does not widen that of the live input.
    """
    if len(entries) < 2:
        return entries
    kinds = entries.first // (PERIODS_PER_HOUR * coarseness) * 2 + entries.is_foreign
    order = np.lexsort((entries.key, kinds))
    entries, kinds = entries.take(order), kinds[order]
    # Each kind gets offsets of its own, so that one running maximum serves them all.
    begins = np.append(True, kinds[1:] != kinds[:-1])
    shifts = np.cumsum(begins) << _OFFSET_BITS
    reached = np.maximum.accumulate(entries.end + shifts)
    begins[1:] |= (entries.key + shifts)[1:] > reached[:-1] + NEAR_OFFSETS * coarseness
    starts = np.flatnonzero(begins)
    joined = entries.take(starts)
    for name in ("first", "first_hour"):
        joined.columns[name] = np.minimum.reduceat(entries.columns[name], starts)
    for name in ("end", "stop", "last_hour"):
        joined.columns[name] = np.maximum.reduceat(entries.columns[name], starts)
    return joined.take(np.argsort(joined.key, kind="stable"))


def bounded(entries: Entries) -> Entries:
    """Make the older entries coarser until there are few enough. Most questions are recent."""
    if len(entries := coalesced(entries)) <= MOST_ENTRIES:
        return entries
    split = len(entries) - MOST_ENTRIES // 4
    older, newer = entries.take(slice(split)), entries.take(slice(split, None))
    for doublings in count(1):
        if len(older := coalesced(older, 1 << doublings)) + len(newer) <= MOST_ENTRIES:
            break
    return Entries.concat([older, newer])
