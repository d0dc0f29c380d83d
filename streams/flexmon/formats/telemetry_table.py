"""Telemetry in a table, at any cadence and in any order."""

from collections.abc import Callable, Iterator
from functools import partial

import msgspec
import numpy as np
import polars as pl

from flexmon.formats.lines import Lines
from flexmon.formats.piece import Piece
from flexmon.formats.resample import resample
from flexmon.formats.spool import GAP, ROW, Spool
from flexmon.formats.table import FAULT, NUMBER, faulty, not_a_number, with_fault
from flexmon.records import limits
from flexmon.records.batch import Batch, Source
from flexmon.records.columns import run_lengths, run_starts, runs
from flexmon.records.decode import too_far_ahead
from flexmon.records.faults import Fault
from flexmon.records.inputs import Telemetry
from flexmon.records.outputs import Rejected
from flexmon.records.points import check_point
from flexmon.records.rows import Decoded, Samples
from flexmon.records.times import MICROSECONDS, format_time, parse_time
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD
from flexmon.rules.rounding import thousandths

# The usual spelling, which polars reads just as `parse_time` does, only faster.
_USUAL_TIME = (
    r"^20(0[1-9]|[1-9][0-9])-[0-9-]{5}T[0-9:]{5}:[0-5][0-9]"
    r"(\.[0-9]{1,6})?(Z|[+-][01][0-9]:[0-5][0-9])$"
)


class TelemetryTables:
    """Holds rows back until a series is whole, since a slot needs the rows around it."""

    def __init__(self, now_ms: int) -> None:
        self._now_ms = now_ms
        self._numbers: dict[str, int] = {}
        self._held: Spool | None = None
        self._reading = Spool()
        self._source: Source | None = None

    def add(self, source: Source, rows: pl.DataFrame, chunk: Lines) -> list[Rejected]:
        self._source = source
        rows = self._parsed(rows)
        good = rows.filter(pl.col(FAULT).is_null())
        spooled = np.empty(len(good), ROW)
        spooled["point"], spooled["time_us"] = good["point"], good["time_us"]
        kilowatts = good["kilowatts"].to_numpy()
        spooled["watts"] = np.where(np.isnan(kilowatts), GAP, thousandths(np.nan_to_num(kilowatts)))
        self._reading.add(spooled)
        return faulty(source, rows, chunk)

    def end_file(self) -> Iterator[Piece]:
        """A file that starts after the last one ends continues it. Any other corrects it."""
        finished, self._reading = self._reading, Spool()
        if self._held and finished.first_us > self._held.last_us:
            self._held.extend(finished)
        else:
            yield from self.flush()
            self._held = finished

    def flush(self) -> Iterator[Piece]:
        held, self._held = self._held, None
        if held is None or self._source is None:
            return
        names = list(self._numbers)
        for point, slot, watts in resample(held):
            period = slot // SLOTS_PER_PERIOD
            starts = run_starts(point, period)
            record = np.repeat(np.arange(len(starts)), run_lengths(starts, len(slot)))
            batch = Batch.from_file(self._source, [b""] * len(starts), starts, self._now_ms)
            points = [names[number] for number in point[starts].tolist()]
            samples = Samples(record, period, slot - period * SLOTS_PER_PERIOD, watts)
            yield Piece(Decoded(batch, points, samples), partial(_as_json, points, samples))

    def _parsed(self, rows: pl.DataFrame) -> pl.DataFrame:
        start, power = pl.col("start"), pl.col("power_kw")
        usual = pl.when(start.str.contains(_USUAL_TIME)).then(start)
        rows = rows.with_columns(
            point=pl.lit(None, pl.Int64),
            time_us=usual.str.to_datetime(
                "%+", time_unit="us", time_zone="UTC", strict=False
            ).dt.epoch("us"),
            kilowatts=pl.when(power.str.contains(NUMBER)).then(power).cast(pl.Float64),
        )
        for name in ("metering_point", "start"):
            rows = with_fault(rows, pl.col(name).is_null(), pl.lit(f"{name}: missing"))
        rows = _fill_in(rows, "point", "metering_point", self._number)
        rows = _fill_in(rows, "time_us", "start", parse_time)
        rows = _fill_in(rows, "kilowatts", "power_kw", _refuse_number)

        allowed = limits.TELEMETRY_AHEAD_SECONDS
        ahead = pl.col("time_us") > self._now_ms * 1000 + allowed * MICROSECONDS
        rows = with_fault(rows, ahead, pl.lit(too_far_ahead("start", allowed, self._now_ms)))
        too_large = f"power_kw: more than {limits.POWER_KW:,} kW either way"
        return with_fault(rows, pl.col("kilowatts").abs() > limits.POWER_KW, pl.lit(too_large))

    def _number(self, point: str) -> int:
        return self._numbers.setdefault(check_point(point), len(self._numbers))


def _refuse_number(text: str) -> int:
    raise Fault(not_a_number(text))


def _fill_in(
    rows: pl.DataFrame, column: str, field: str, convert: Callable[[str], int]
) -> pl.DataFrame:
    """Where `column` is still null, convert each distinct text of `field`, or note its fault."""
    values, causes = {}, {}
    for text in (
        rows.filter(pl.col(column).is_null())[field].drop_nulls().unique(maintain_order=True)
    ):
        try:
            values[text] = convert(text)
        except Fault as cause:
            causes[text] = f"{field}: {cause}"
    if values:
        rows = rows.with_columns(
            pl.coalesce(column, pl.col(field).replace_strict(values, default=None))
        )
    if causes:
        rows = with_fault(rows, pl.lit(True), pl.col(field).replace_strict(causes, default=None))
    return rows


def _as_json(points: list[str], samples: Samples) -> list[bytes]:
    """One record for each period, so that it can also correct a period whose slots are gone."""
    records, kilowatts = [], samples.watts / 1000
    for point, rows in zip(points, runs(samples.record), strict=True):
        slots = samples.slot[rows]
        values = np.full(slots[-1] - slots[0] + 1, np.nan)  # Written as null.
        values[slots - slots[0]] = kilowatts[rows]
        start = int(samples.period[rows.start] * SLOTS_PER_PERIOD + slots[0]) * SLOT_SECONDS
        records.append(msgspec.json.encode(Telemetry(point, format_time(start), values.tolist())))
    return records
