"""Telemetry from tables, at any cadence and in any order."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexmon.columns import run_lengths, run_starts, runs
from flexmon.formats.drafts import GOOD, SERIES, rejections, with_absent, with_causes, with_fault
from flexmon.formats.file_batch import FileBatch, Found
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.records import Records
from flexmon.formats.series.resample import (
    ToSlots,
    resample,
    sampled_slots,
    summed,
    wholly_covered_slots,
)
from flexmon.formats.series.spool import GAP, OUTAGE, ROW, Spool
from flexmon.formats.tables.placeholders import IS_OUTAGE
from flexmon.records import limits
from flexmon.records.batch import Batch
from flexmon.records.decoded import Decoded
from flexmon.records.faults import Fault
from flexmon.records.fields import latest_allowed_us, too_far_ahead
from flexmon.records.inputs.telemetry import TELEMETRY, Samples, Telemetry
from flexmon.records.points import Coded, check_point
from flexmon.records.times import PERIOD_US, format_time
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rounding import thousandths
from flexmon.rules.rulebook import Rulebooks


class TelemetrySeries(Records):
    """A holder of telemetry rows until a series is whole, since a slot needs the rows around it."""

    def __init__(self, now_ms: int, rulebooks: Rulebooks) -> None:
        super().__init__(now_ms, rulebooks)
        self._points: dict[str, int] = {}
        self._series: dict[tuple[int, str], int] = {}
        """The number of each point's series. Where nothing is added up, the point's own serves."""
        self._samples = Spool()
        """The rows of rulebook 2's periods, from all tables. The next two are for rulebook 1."""
        self._held: Spool | None = None
        self._reading = Spool()
        self._file: InputFile | None = None

    def add(self, file: InputFile, drafts: pl.DataFrame) -> Iterator[Found]:
        rows, is_summed = self._checked(drafts), SERIES in drafts.columns
        used = rows.filter(GOOD)
        if file.options.hold_seconds:  # What could not be read ends a long hold too.
            is_placed = (
                pl.col("metering_point").is_in(list(self._points)) & pl.col("start").is_not_null()
            )
            used = with_absent(rows.filter(is_placed), {IS_OUTAGE: pl.Boolean})
            used = used.with_columns(pl.when(GOOD).then("power_kw"), pl.col(IS_OUTAGE) | ~GOOD)
        if len(used):
            if self._file and (self._file.hold_seconds, bool(self._series)) != (
                file.hold_seconds,
                is_summed,
            ):
                yield from self.flush()
            self._file = file
            self._spool(file, used)
        yield file, rejections(file.source, rows)

    def end_file(self) -> Iterator[Found]:
        """End a file.

        Under rulebook 1, one that starts after the last one ends continues it, and any other
        corrects it.
        """
        finished, self._reading = self._reading, Spool()
        if self._held and (finished.first_us > self._held.last_us or self._series):
            self._held.extend(finished)
        else:
            yield from self._flush_first()
            self._held = finished

    def flush(self) -> Iterator[Found]:
        yield from self._flush_first()
        samples, self._samples = self._samples, Spool()
        yield from self._batches(samples, sampled_slots)
        self._series = {}

    def _spool(self, file: InputFile, rows: pl.DataFrame) -> None:
        spooled, kilowatts = np.empty(len(rows), ROW), rows["power_kw"].to_numpy()
        names = rows["metering_point"].unique()
        numbers = pl.Series([self._points[name] for name in names], dtype=pl.Int32)
        spooled["point"] = numbers.gather(rows["metering_point"].cast(pl.Enum(names)).to_physical())
        if SERIES in rows.columns:
            keys = zip(spooled["point"].tolist(), rows[SERIES].fill_null(""), strict=True)
            spooled["point"] = [self._series.setdefault(key, len(self._series)) for key in keys]
        times_us, is_empty = rows["start"].to_numpy(), np.isnan(kilowatts)
        spooled["time_us"] = times_us
        spooled["watts"] = np.where(is_empty, GAP, thousandths(np.nan_to_num(kilowatts)))
        if IS_OUTAGE in rows.columns:
            spooled["watts"][is_empty & rows[IS_OUTAGE].fill_null(False).to_numpy()] = OUTAGE
        file.summary.count("empty cells", int((spooled["watts"] == GAP).sum()))
        self.tally.add_samples(file, self._named(spooled["point"]), times_us, kilowatts)
        is_second = self._rulebooks.is_second(times_us // PERIOD_US)
        is_sample = is_second & (spooled["watts"] != GAP)
        self._samples.add(spooled if is_sample.all() else spooled[is_sample])
        self._reading.add(spooled[~is_second])

    def _named(self, numbers: NDArray[Any]) -> Coded:
        points = list(self._points)
        names = [f"{points[point]} {series}" for point, series in self._series]
        return Coded(names or points, numbers.astype(np.int64))

    def _flush_first(self) -> Iterator[Found]:
        held, self._held = self._held, None
        if held:
            end_slot = self._rulebooks.second_from * SLOTS_PER_PERIOD
            yield from self._batches(held, wholly_covered_slots, end_slot=end_slot)

    def _batches(self, spool: Spool, to_slots: ToSlots, **until: int) -> Iterator[Found]:
        if (file := self._file) is None:
            return
        names, lacking = list(self._points), 0
        owners = np.array([point for point, _ in self._series] or range(len(names)), np.int64)
        for slots in resample(
            spool, owners, to_slots, hold_seconds=file.hold_seconds, now_ms=self._now_ms, **until
        ):
            (point, slot, watts), partly = summed(slots, owners) if self._series else (slots, 0)
            lacking += partly
            starts = run_starts(point, slot // SLOTS_PER_PERIOD)
            record = np.repeat(np.arange(len(starts)), run_lengths(starts, len(slot)))
            batch = Batch.from_file(file.source, [b""] * len(starts), starts, self._now_ms)
            points = [names[number] for number in point[starts].tolist()]
            samples = Samples.of_slots(record, slot, watts)
            yield (
                file,
                FileBatch(Decoded(batch, points, samples), partial(_as_json, points, samples)),
            )
        if lacking:
            file.summary.warn(f"slots that are left out, as not all series have them: {lacking:,}")

    def _checked(self, rows: pl.DataFrame) -> pl.DataFrame:
        point = pl.col("metering_point")
        rows = with_fault(rows, point.is_null(), "metering_point: missing")
        rows = with_causes(rows, point.is_not_null(), "metering_point", self._number)
        allowed = TELEMETRY.ahead_seconds
        ahead = pl.col("start") > latest_allowed_us(self._now_ms, allowed)
        rows = with_fault(rows, ahead, too_far_ahead("start", allowed, self._now_ms))
        too_large = f"power_kw: more than {limits.POWER_KW:,} kW either way"
        return with_fault(rows, pl.col("power_kw").abs() > limits.POWER_KW, too_large)

    def _number(self, point: str) -> str | None:
        """Give a point its number, or say why it cannot have one."""
        if point not in self._points:
            try:
                self._points[check_point(point)] = len(self._points)
            except Fault as cause:
                return f"metering_point: {cause}"
        return None


def _as_json(points: list[str], samples: Samples) -> list[bytes]:
    """Encode one record for each period, so that it can correct a period whose slots are gone."""
    records, kilowatts = [], samples.watts / 1000
    for point, rows in zip(points, runs(samples.record), strict=True):
        slots = samples.slot[rows]
        values = np.full(slots[-1] - slots[0] + 1, np.nan)  # Written as null.
        values[slots - slots[0]] = kilowatts[rows]
        start = int(samples.period[rows.start] * SLOTS_PER_PERIOD + slots[0]) * SLOT_SECONDS
        records.append(msgspec.json.encode(Telemetry(point, format_time(start), values.tolist())))
    return records
