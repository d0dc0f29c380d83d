"""How much of a batch one step may take in, so that its memory and its checkpoint stay small.

A record's size says little of its cost. Each page that it touches is read and written whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from flexmon.columns import Ints, Smalls, distinct, run_starts
from flexmon.engine.facts.facts import BULK_AT_ONCE, ROWS_AT_ONCE, Facts
from flexmon.records.contract import Route
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.commitments import COMMITMENTS
from flexmon.records.inputs.setpoints import SETPOINTS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.records.points import Coded
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.state.keys import PAGE_BITS, POINTS_PER_PAGE, key_of, pages_points

_SPARE_PAGES = 256
_MONTH_PAGES = 1024
_STORED_SAMPLES = 2_000_000
_STORED_PERIODS = 800_000
"""Enough for an hour of the most points that a partition can have."""


def first_step(facts: Facts, decoded: Decoded, most_pages: int | None = None) -> int:
    """How many of the leading records to take. It is at least one, if there are any."""
    rows, count = decoded.rows, len(decoded.keys)
    # Live input touches every point's page of an hour or two.
    most_pages = most_pages or _SPARE_PAGES + 2 * _pages_an_hour(facts)
    if not (pages := _most_pages_of(facts, decoded)):
        return count
    periods = int(rows.period.max() - rows.period.min()) + 1
    samples = facts.slots.most_instants * min(len(rows), count * periods)
    has_texts = decoded.input in (ACTIVATIONS, COMMITMENTS)
    may_be_wide = pages << PAGE_BITS > _STORED_PERIODS
    if pages <= most_pages and samples <= _STORED_SAMPLES and not (has_texts or may_be_wide):
        return count

    starts = run_starts(rows.record, rows.period)
    records = rows.record[starts]
    keys = key_of(facts.points.foreseen(decoded.keys)[records], rows.period[starts])
    end = leading_in_pages(keys, most_pages)
    if may_be_wide:
        end = facts.totals.leading(keys[:end], _STORED_PERIODS)
    if samples > _STORED_SAMPLES:
        end = _leading(keys[:end], lambda own: facts.totals.get(own).instants, _STORED_SAMPLES)
    if decoded.input is COMMITMENTS:
        end = facts.commitments.table.leading(keys[:end], ROWS_AT_ONCE)
    elif decoded.input is ACTIVATIONS:
        end = facts.declarations.leading(keys[:end], ROWS_AT_ONCE)
        end = _leading(keys[:end], facts.declarations.bulk, BULK_AT_ONCE)
    return count if end == len(keys) else max(int(records[end]), 1)


def pages_for_a_job(decoded: Decoded) -> int:
    """Enough for a month of one point, except where the pages have texts and can be far larger."""
    return _SPARE_PAGES // 2 if decoded.input in (ACTIVATIONS, COMMITMENTS) else _MONTH_PAGES


def by_pages(facts: Facts, decoded: Decoded, most_pages: int) -> Iterator[Decoded]:
    """Gather the records that share pages. Those that can replace each other keep their order.

    This is for a job. Its one partition may have so many points that an hour of them does not fit.
    """
    if _most_pages_of(facts, decoded) <= most_pages:
        yield decoded
        return
    rows, points = decoded.rows, facts.points.number(decoded.keys)
    decoded = replace(decoded, keys=Coded(facts.points.names, points))
    pages = key_of(points[rows.record], rows.period) >> PAGE_BITS
    # These records may span several pages, so all those of a point stay together.
    spans = decoded.input in (TELEMETRY, SETPOINTS)
    unit_of = pages_points if spans else np.asarray
    units, sizes = np.unique(unit_of(distinct(pages)), return_counts=True)
    firsts, room = [], 0
    for unit, size in zip(units.tolist(), sizes.tolist(), strict=True):
        if (room := room - size) < 0:
            firsts.append(unit)
            room = most_pages - size
    group = np.zeros(len(points), np.int64)
    group[rows.record] = np.searchsorted(firsts, unit_of(pages), "right")
    for each in distinct(group).tolist():
        yield decoded.only(np.flatnonzero(group == each))


def leading_in_pages(keys: Ints, most_pages: int) -> int:
    """How many of the leading keys lie within so many pages."""
    return _leading(keys >> PAGE_BITS, np.ones_like, most_pages)


def _pages_an_hour(facts: Facts) -> int:
    return len(facts.points.names) // POINTS_PER_PAGE + 1


def _most_pages_of(facts: Facts, decoded: Decoded) -> int:
    rows = decoded.rows
    if decoded.input.route is not Route.BY_POINT or decoded.input.is_lasting or not len(rows):
        return 0
    hours = (int(rows.period.max() - rows.period.min()) + 1) // PERIODS_PER_HOUR + 2
    return hours * (_pages_an_hour(facts) + len(decoded.keys) // POINTS_PER_PAGE + 1)


def _leading(keys: Ints, cost: Callable[[Ints], Ints | Smalls], most: int) -> int:
    """How many of the leading keys cost no more than `most`, if each is paid for once."""
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    spent = np.cumsum(cost(keys[firsts]), dtype=np.int64)
    return int(firsts[spent > most].min(initial=len(keys)))
