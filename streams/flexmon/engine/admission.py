"""Which well-formed records may not be used: those too late, and those for expired periods."""

import numpy as np

from flexmon.engine.keys import hour_of, key_of, period_of, shifted
from flexmon.engine.pages import PagedTable
from flexmon.engine.points import Points
from flexmon.engine.retention import Retention
from flexmon.engine.totals import Totals
from flexmon.records.columns import run_lengths, run_starts, runs
from flexmon.records.rows import Decoded, Samples
from flexmon.records.times import format_ms, format_time
from flexmon.rules.arrays import Ints
from flexmon.rules.deadline import deadline_ms, has_passed
from flexmon.rules.periods import PERIOD_SECONDS, SLOTS_PER_PERIOD
from flexmon.settings import Rules


class Writes:
    """Each record's write to each period that it covers."""

    def __init__(self, decoded: Decoded, points: Points) -> None:
        self.rows, self._batch = decoded.rows, decoded.batch
        starts = run_starts(self.rows.record, self.rows.period)
        self.row_counts = run_lengths(starts, len(self.rows))
        self.records, periods = self.rows.record[starts], self.rows.period[starts]
        self.keys = key_of(points.number(decoded.points)[self.records], periods)
        self.is_telemetry = isinstance(self.rows, Samples)
        self.from_file = self._batch.source.file is not None
        self.late = np.zeros(len(starts), bool)
        if self.is_telemetry and not self.from_file:
            self.late = has_passed(deadline_ms(periods), self._batch.arrivals_ms[self.records])

    @property
    def row_keys(self) -> Ints:
        return np.repeat(self.keys, self.row_counts)

    @property
    def row_stamps(self) -> Ints:
        return np.repeat(self._batch.stamps[self.records], self.row_counts)

    def period_start(self, write: int) -> str:
        return format_time(int(period_of(self.keys[write])) * PERIOD_SECONDS)


def refusals(
    writes: Writes, hour: int, totals: PagedTable[Totals], retention: Retention, rules: Rules
) -> dict[int, str]:
    """The reason for each refused record. A record is refused whole or not at all."""
    faults: dict[int, str] = {}
    if writes.from_file:
        return faults
    if rules.late_telemetry == "refuse":
        _refuse_late(writes, faults)
    # Recent periods cannot have expired, which spares live input any look-up.
    old = np.flatnonzero(hour_of(writes.keys) <= retention.slots_kept_from(hour))
    if len(old):
        _refuse_expired(writes, old, hour, totals, retention, faults)
        if writes.is_telemetry:
            slotless = old[retention.slots_expired(totals.get(writes.keys[old]), hour)]
            _refuse_partial_corrections(writes, slotless, faults)
    return faults


def _refuse_late(writes: Writes, faults: dict[int, str]) -> None:
    late = np.flatnonzero(writes.late)
    deadlines = deadline_ms(period_of(writes.keys[late]))
    for write, due_ms in zip(late.tolist(), deadlines.tolist(), strict=True):
        faults.setdefault(
            int(writes.records[write]),
            f"start: late; {writes.period_start(write)} was due by {format_ms(due_ms)}",
        )


def _refuse_expired(
    writes: Writes,
    old: Ints,
    hour: int,
    totals: PagedTable[Totals],
    retention: Retention,
    faults: dict[int, str],
) -> None:
    """A period's results rest on the period before, and it has a part in those of the next."""
    field = "start" if writes.is_telemetry else "period_start"
    for step, which in ((0, "the period"), (-1, "the period before"), (1, "the period after")):
        expired = retention.totals_expired(totals.get(shifted(writes.keys[old], step)), hour)
        for write in old[expired].tolist():
            faults.setdefault(
                int(writes.records[write]),
                f"{field}: {which} {writes.period_start(write)} has expired; its results stand",
            )


def _refuse_partial_corrections(writes: Writes, slotless: Ints, faults: dict[int, str]) -> None:
    """Once slots are gone only a whole period can replace them. After that, parts may follow."""
    restored: set[int] = set()
    for run in runs(writes.records[slotless]):
        own = slotless[run]
        record, keys = int(writes.records[own[0]]), writes.keys[own].tolist()
        for write, key in zip(own.tolist(), keys, strict=True):
            if key not in restored and writes.row_counts[write] < SLOTS_PER_PERIOD:
                faults.setdefault(
                    record,
                    f"power_kw: the slots of {writes.period_start(write)} have expired; "
                    f"a correction must give all {SLOTS_PER_PERIOD} values in one record",
                )
        if record not in faults:
            restored.update(keys)
