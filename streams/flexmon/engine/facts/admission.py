"""Admission: refusing the well-formed records that are too late, or are for expired periods."""

from typing import Any

import numpy as np

from flexmon.columns import Flags, Ints, Smalls, run_lengths, run_starts, runs
from flexmon.engine.facts.points import Points
from flexmon.engine.facts.retention import HOUR_MS, Retention
from flexmon.engine.facts.totals import Totals
from flexmon.records.decoded import Decoded
from flexmon.records.inputs.telemetry import Samples
from flexmon.records.signals import SignalRows
from flexmon.records.times import format_ms, format_time
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.periods import PERIOD_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rulebook import Edition, Rulebooks
from flexmon.settings import Rules
from flexmon.state.keys import hour_of, key_of, period_of, shifted
from flexmon.state.pages import PagedTable


class PeriodWrites:
    """The writes that some records make: one for each period that a record covers."""

    def __init__(self, decoded: Decoded, points: Points) -> None:
        self.rows: Any = decoded.rows
        self._batch = decoded.batch
        starts = run_starts(self.rows.record, self.rows.period)
        self.row_counts = run_lengths(starts, len(self.rows))
        self.records, periods = self.rows.record[starts], self.rows.period[starts]
        self.keys = key_of(points.number(decoded.keys)[self.records], periods)
        self.is_telemetry = isinstance(self.rows, Samples)
        self.from_file = self._batch.source.file is not None
        self.edition = self._batch.edition
        self.also_changed: list[Ints] = []
        """Other periods that the merge has changed."""
        self.late = np.zeros(len(starts), bool)
        if self.is_telemetry and not self.from_file:
            self.late = has_passed(deadline_ms(periods), self._batch.receipts_ms[self.records])

    @property
    def hour(self) -> int:
        """The hour of arrival, which all the records share."""
        return int(self._batch.arrivals_ms[0]) // HOUR_MS

    def is_second(self, rulebooks: Rulebooks, periods: Ints) -> Flags:
        """Whether what these records say of each period is taken in as rulebook 2 has it."""
        is_second: Flags = rulebooks.is_second(periods) & (self.edition == Edition.SECOND)
        return is_second

    def kept_from(self, totals: Totals) -> Smalls:
        """The hour from which retention counts. A period that lies ahead has its own."""
        return np.maximum(hour_of(totals.key), self.hour).astype(np.int32)

    @property
    def row_keys(self) -> Ints:
        return np.repeat(self.keys, self.row_counts)

    @property
    def row_stamps(self) -> Ints:
        return np.repeat(self._batch.stamps[self.records], self.row_counts)

    @property
    def only_fills(self) -> Flags | None:
        """Whether each write may only fill a gap, being in another provider's period."""
        origins = self._batch.origins
        if not (pairs := {(i, p) for i, o in enumerate(origins) if o for p in o.fills}):
            return None
        writes = zip(self.records.tolist(), period_of(self.keys).tolist(), strict=True)
        return np.array([write in pairs for write in writes], bool)

    def sender(self, write: int) -> str | None:
        """The provider that brought it through a door."""
        origin = self._batch.origins[self.records[write]] if self._batch.origins else None
        return origin.sent_by.provider if origin else None

    def period_start(self, write: int) -> str:
        return format_time(int(period_of(self.keys[write])) * PERIOD_SECONDS)


def refusals(
    writes: PeriodWrites, totals: PagedTable[Totals], retention: Retention, rules: Rules
) -> dict[int, str]:
    """The reason for each refused record. A record is refused whole or not at all."""
    faults: dict[int, str] = {}
    if writes.from_file:
        return faults
    if rules.late_telemetry == "refuse":
        late = writes.late
        faults |= late_refusals(writes.records[late], period_of(writes.keys[late]))
    hour = writes.hour
    # Recent periods cannot have expired, which spares live input any look-up.
    old = np.flatnonzero(hour_of(writes.keys) <= retention.slots_kept_from(hour))
    if len(old):
        _refuse_expired(writes, old, hour, totals, retention, faults)
        if writes.is_telemetry:
            slotless = old[retention.slots_expired(totals.get(writes.keys[old]), hour)]
            _refuse_partial_corrections(writes, slotless, faults)
    return faults


def late_refusals(records: Ints, periods: Ints) -> dict[int, str]:
    """The reasons for refusing records, given each late period of their telemetry."""
    faults: dict[int, str] = {}
    columns = records.tolist(), periods.tolist(), deadline_ms(periods).tolist()
    for record, period, due_ms in zip(*columns, strict=True):
        start = format_time(period * PERIOD_SECONDS)
        faults.setdefault(record, f"start: late; {start} was due by {format_ms(due_ms)}")
    return faults


def _refuse_expired(
    writes: PeriodWrites,
    old: Ints,
    hour: int,
    totals: PagedTable[Totals],
    retention: Retention,
    faults: dict[int, str],
) -> None:
    """Refuse writes to a period that has expired, or whose neighbour has.

    A period's results rest on the period before, and it has a part in those of the next.
    """
    field = "start" if isinstance(writes.rows, Samples | SignalRows) else "period_start"
    for step, which in ((0, "the period"), (-1, "the period before"), (1, "the period after")):
        expired = retention.totals_expired(totals.get(shifted(writes.keys[old], step)), hour)
        for write in old[expired].tolist():
            faults.setdefault(
                int(writes.records[write]),
                f"{field}: {which} {writes.period_start(write)} has expired; its results stand",
            )


def _refuse_partial_corrections(
    writes: PeriodWrites, slotless: Ints, faults: dict[int, str]
) -> None:
    """Refuse a correction of part of a period whose slots have expired.

    Only a whole period can replace them. After that, parts may follow.
    """
    restored: set[int] = set()
    slot_values = np.add.reduceat(
        ~writes.rows.is_instant, np.cumsum(writes.row_counts) - writes.row_counts, dtype=np.int64
    )
    for run in runs(writes.records[slotless]):
        own = slotless[run]
        record, keys = int(writes.records[own[0]]), writes.keys[own].tolist()
        for write, key in zip(own.tolist(), keys, strict=True):
            if key not in restored and slot_values[write] < SLOTS_PER_PERIOD:
                faults.setdefault(
                    record,
                    f"power_kw: the slots of {writes.period_start(write)} have expired; "
                    f"a correction must give all {SLOTS_PER_PERIOD} values in one record",
                )
        if record not in faults:
            restored.update(keys)
