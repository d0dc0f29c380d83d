"""How much of a batch one step may take in, so that its memory and its checkpoint stay small.

A record's size says little of its cost. Each page that it touches is read and written whole.
"""

import numpy as np

from flexmon.columns import run_starts
from flexmon.engine.facts.facts import Facts
from flexmon.records.contract import Route
from flexmon.records.decoded import Decoded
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
    if pages <= most_pages and samples <= _STORED_SAMPLES:
        return count

    starts = run_starts(rows.record, rows.period)
    records = rows.record[starts]
    keys = key_of(facts.points.foreseen(decoded.keys)[records], rows.period[starts])
    end = len(keys)
    if len(firsts := np.sort(np.unique(keys >> PAGE_BITS, return_index=True)[1])) > most_pages:
        end = int(firsts[most_pages])
    if samples > _STORED_SAMPLES:
        firsts = np.sort(np.unique(keys[:end], return_index=True)[1])
        stored = np.cumsum(facts.totals.get(keys[firsts]).instants, dtype=np.int64)
        end = int(firsts[stored > _STORED_SAMPLES].min(initial=end))
    return count if end == len(keys) else max(int(records[end]), 1)
