"""How much of a batch one step may take in, so that its memory and its checkpoint stay small.

A record's size says little of its cost. Each page that it touches is read and written whole.
"""

from collections.abc import Callable

import numpy as np

from flexmon.columns import Ints, Smalls, run_starts
from flexmon.engine.facts.facts import BULK_AT_ONCE, Facts
from flexmon.records.contract import Route
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.keys import PAGE_BITS, POINTS_PER_PAGE, key_of

_SPARE_PAGES = 256
_STORED_SAMPLES = 2_000_000


def first_step(facts: Facts, decoded: Decoded) -> int:
    """How many of the leading records to take. It is at least one, if there are any."""
    rows, count = decoded.rows, len(decoded.keys)
    if decoded.input.route is not Route.BY_POINT or decoded.input.is_lasting or not len(rows):
        return count
    # Live input touches every point's page of an hour or two, and is never cut.
    pages_an_hour = len(facts.points.names) // POINTS_PER_PAGE + 1
    most_pages = _SPARE_PAGES + 2 * pages_an_hour
    periods = int(rows.period.max() - rows.period.min()) + 1
    pages = (periods // PERIODS_PER_HOUR + 2) * (pages_an_hour + count // POINTS_PER_PAGE + 1)
    samples = facts.slots.most_instants * min(len(rows), count * periods)
    may_be_bulky = decoded.input is ACTIVATIONS and facts.declarations.has_bulky
    if pages <= most_pages and samples <= _STORED_SAMPLES and not may_be_bulky:
        return count

    starts = run_starts(rows.record, rows.period)
    records = rows.record[starts]
    keys = key_of(facts.points.foreseen(decoded.keys)[records], rows.period[starts])
    end = _leading(keys >> PAGE_BITS, np.ones_like, most_pages)
    if samples > _STORED_SAMPLES:
        end = _leading(keys[:end], lambda own: facts.totals.get(own).instants, _STORED_SAMPLES)
    if may_be_bulky:
        end = _leading(keys[:end], facts.declarations.bulk, BULK_AT_ONCE)
    return count if end == len(keys) else max(int(records[end]), 1)


def _leading(keys: Ints, cost: Callable[[Ints], Ints | Smalls], most: int) -> int:
    """How many of the leading keys cost no more than `most`, if each is paid for once."""
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    spent = np.cumsum(cost(keys[firsts]), dtype=np.int64)
    return int(firsts[spent > most].min(initial=len(keys)))
