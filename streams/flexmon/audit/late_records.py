"""The records whose admission rests on other periods than the ones that a question is about.

A record is refused whole, if any of its periods has expired or is full, or if a neighbour has
expired. So whether a very late record counts may rest on input from well outside its own period.
"""

from dataclasses import dataclass

import numpy as np

from flexmon.audit.intervals import Intervals
from flexmon.audit.lookup import Lookup
from flexmon.columns import Columns, Flags, Ints, run_ends, run_starts
from flexmon.engine.facts.retention import HOUR_MS
from flexmon.records.decoded import Decoded
from flexmon.records.inputs import INPUT_TOPICS
from flexmon.records.inputs.telemetry import TELEMETRY, Samples
from flexmon.records.outputs.rejected import Rejected
from flexmon.records.rows import ALL_PERIODS
from flexmon.rules.periods import PERIODS_PER_HOUR, SLOTS_PER_PERIOD
from flexmon.settings import Rules
from flexmon.state.store import NEVER

OF_PERIODS = [t for t, each in INPUT_TOPICS.items() if each.is_about_points and not each.is_lasting]
"""The topics that write to a point's period, and so put off its expiry."""
_MOST_KINDS = 300_000
"""Past so many records that are not alike, all periods are taken to be tied, to save memory."""


@dataclass
class _Records(Columns):
    """Records, without their points. Those that are alike have one row."""

    first: Ints
    stop: Ints
    hour: Ints
    is_telemetry: Flags
    is_cut: Flags
    """It is about several periods, and does not give every slot of each."""
    has_instants: Flags
    is_refused: Flags


class LateRecords:
    """Watches the records that are read, and tells which periods they tie together."""

    def __init__(self, rules: Rules, lookup: Lookup) -> None:
        self._total_hours = rules.total_days * 24
        self._slot_hours = min(rules.slot_days * 24, self._total_hours)
        self._lookup, self._seen = lookup, set[tuple[int, ...]]()

    def note(self, decoded: Decoded, refused: list[Rejected]) -> None:
        rows, batch = decoded.rows, decoded.batch
        if decoded.input.name not in OF_PERIODS or not len(rows) or len(self._seen) > _MOST_KINDS:
            return
        writes = run_starts(rows.record, rows.period)
        records, periods = rows.record[writes], rows.period[writes]
        starts = run_starts(records)
        first, stop, records = periods[starts], periods[run_ends(records)] + 1, records[starts]
        is_cut = has_instants = np.zeros(len(records), bool)
        if isinstance(rows, Samples) and len(writes) > len(records):
            slots = np.add.reduceat(~rows.is_instant, writes, dtype=np.int64)
            is_cut = (stop - first > 1) & (np.minimum.reduceat(slots, starts) < SLOTS_PER_PERIOD)
            has_instants = is_cut & rows.is_instant[writes[starts]]
        is_refused = np.isin(batch.positions[records], [each.offset or 0 for each in refused])
        hour = batch.arrivals_ms[records] // HOUR_MS
        is_telemetry = np.full(len(records), decoded.input is TELEMETRY)
        found = _Records(first, stop, hour, is_telemetry, is_cut, has_instants, is_refused)
        found = found.take(run_starts(*found.columns.values()))
        self._seen.update(zip(*(column.tolist() for column in found.columns.values()), strict=True))

    def ties(self) -> Intervals:
        """Periods that must be known whole, if any one of them must."""
        if len(self._seen) > _MOST_KINDS:
            return Intervals.of(ALL_PERIODS)
        seen = self._records()
        # One more before, since a sample that holds into a period is also a write to it.
        near = seen.first - 2, seen.stop + 1
        may_expire = self._has_write(*near, seen.hour - self._total_hours, OF_PERIODS, seen)
        cut, samples = seen.take(seen.is_cut), seen.take(seen.is_telemetry)
        by_hour = cut.hour - self._slot_hours
        topics = [TELEMETRY.name, TELEMETRY.admitted]
        may_lack_slots = self._has_write(cut.first, cut.stop, by_hour, topics, samples)
        tied = cut.take(may_lack_slots | cut.has_instants & cut.is_refused)
        return Intervals.joining(
            np.append(near[0][may_expire], tied.first), np.append(near[1][may_expire], tied.stop)
        )

    def straddling(self, periods: Intervals) -> Intervals:
        """The periods that share a record of samples with these, and so refuse it if full."""
        seen = self._records()
        seen = seen.take(seen.has_instants & periods.meets(seen.first, seen.stop))
        return Intervals.joining(seen.first, seen.stop)

    def _records(self) -> _Records:
        first, stop, hour, *flags = np.array(list(self._seen), np.int64).reshape(-1, 7).T
        return _Records(first, stop, hour, *(each > 0 for each in flags))

    def _has_write(
        self, first: Ints, stop: Ints, by_hour: Ints, topics: list[str], read: _Records
    ) -> Flags:
        """Whether any period of each interval may have been written by that hour."""
        # Retention never counts from before the period's own hour, which rules out live input.
        found: Flags = first // PERIODS_PER_HOUR <= by_hour
        if not len(old := np.flatnonzero(found)):
            return found
        origin, listed = int(first[old].min()), self._lookup.entries(topics)
        earliest = np.full(int(stop[old].max()) - origin, NEVER)
        for a, b, hours in (
            (listed.first, listed.stop, listed.first_hour),
            (read.first, read.stop, read.hour),
        ):
            kept = (hours <= by_hour[old].max()) & (b > origin)
            for i, j, hour in zip((a - origin)[kept], (b - origin)[kept], hours[kept], strict=True):
                np.minimum(own := earliest[max(i, 0) : j], hour, out=own)
        for row in old.tolist():
            found[row] = earliest[first[row] - origin : stop[row] - origin].min() <= by_hour[row]
        return found
