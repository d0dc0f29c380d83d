"""A running total, as the energy of each period. Nothing is made up across a gap or a reset."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexmon.columns import (
    Columns,
    Flags,
    Floats,
    Ints,
    distinct,
    run_ends,
    run_lengths,
    run_starts,
)
from flexmon.formats.drafts import FAULT, GOOD, LINE, ORIGINAL, SERIES
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.lengths import HOUR_MINUTES, MINUTE_US, MINUTES
from flexmon.formats.series.register_faults import odd_steps, strays, stuck_at_an_end
from flexmon.formats.series.tally import REPLACED
from flexmon.records.times import HOUR_US, MICROSECONDS, PERIOD_US
from flexmon.rules.periods import PERIOD_MINUTES
from flexmon.rules.rounding import thousandths

_MEASURED_WITHIN_US = 15 * MICROSECONDS
_ESTIMATED_WITHIN_US = 150 * MICROSECONDS
"""How far from a quarter hour the nearest reading may be."""
_STALE_AFTER_KWH = 0.025
_LARGEST_KWH = 1e12
_MANY_FALLS = 20


@dataclass
class _Series(Columns):
    row: Ints
    time_us: Ints
    kwh: Floats
    power_kw: Floats


def from_registers(
    file: InputFile, rows: pl.DataFrame, registers: Mapping[str, pl.Expr]
) -> pl.DataFrame:
    """Turn running totals into each period's energy.

    `registers` has, for each energy column, the power in that direction, or nulls.
    """
    parts = []
    rows = rows.with_row_index("#row")
    for name, power in registers.items():
        usable = rows.filter(GOOD, pl.col(name).is_not_null()).with_columns(power=power)
        for (point, part), own in usable.group_by("metering_point", SERIES, maintain_order=True):
            columns = own.select(
                pl.col("#row").cast(pl.Int64),
                "period_start",
                pl.col(name).clip(-_LARGEST_KWH, _LARGEST_KWH),
                "power",
            )
            series = _cleaned(file, _Series(*(c.to_numpy() for c in columns)), rows[LINE])
            if not len(series):
                continue
            periods = _periods(file, series, rows[LINE])
            origin = rows.select(LINE, ORIGINAL, FAULT)[periods["row"]]
            parts.append(
                origin.hstack(periods.drop("row").rename({"kwh": name}))
                .with_columns(
                    pl.lit(part, pl.String).alias(SERIES), metering_point=pl.lit(point, pl.String)
                )
                .rename({"estimated": name.replace("kwh", "estimated")})
            )
    if len(rows.filter(GOOD)) and not sum(map(len, parts)):
        raise file.refusal(
            "its register gives no period: that needs readings within "
            f"{_ESTIMATED_WITHIN_US // MICROSECONDS} s of both its ends, and no reset between them"
        )
    faulty = rows.filter(~GOOD).select(LINE, ORIGINAL, FAULT)
    if not parts:
        return faulty
    joined = pl.concat(parts, how="diagonal").group_by(
        "metering_point", SERIES, "period_start", MINUTES, maintain_order=True
    )
    return pl.concat([faulty, joined.agg(pl.all().drop_nulls().first())], how="diagonal")


def _cleaned(file: InputFile, series: _Series, lines: pl.Series) -> _Series:
    def without(series: _Series, unwanted: Flags, what: str) -> _Series:
        if unwanted.any():
            first = lines[int(series.row[unwanted].min())]
            file.summary.warn(
                f"register readings left out, from line {first} on, {what}: {unwanted.sum():,}"
            )
        return series.take(~unwanted)

    by_time = series.take(np.argsort(series.time_us, kind="stable"))
    if _falls(by_time).sum() > _falls(series).sum():
        # The clock was set back, so sorting would shuffle two runs together.
        earliest_later = np.minimum.accumulate(series.time_us[::-1])[::-1]
        by_time = without(series, series.time_us > earliest_later, "as their time comes again")
    series = by_time.take(run_ends(by_time.time_us))
    if replaced := len(run_starts(by_time.time_us, by_time.kwh)) - len(series):
        file.summary.warn(f"{REPLACED}: {replaced:,}")
    if (falls := _falls(series).sum()) > max(len(series) // 4, _MANY_FALLS):
        raise file.refusal(
            f"its values fall {falls:,} times, so they are no running total of one direction"
        )
    series = without(series, strays(series.kwh), "as they stray from the rest and return")
    breaks = _falls(series) | odd_steps(series.time_us, series.kwh).impossible
    series = without(series, stuck_at_an_end(series.kwh, breaks), "as they are stuck out of line")
    return without(series, _is_stale(series), "as they stand still while the power says otherwise")


def _falls(series: _Series) -> Flags:
    return np.diff(series.kwh) < 0


def _is_stale(series: _Series) -> Flags:
    power_kw = np.nan_to_num(np.minimum(series.power_kw[:-1], series.power_kw[1:])).clip(0)
    at_least_kwh = np.append(0, np.cumsum(power_kw * np.diff(series.time_us) / HOUR_US))
    starts = run_starts(series.kwh)
    since = np.repeat(at_least_kwh[starts], run_lengths(starts, len(series)))
    stale: Flags = at_least_kwh - since > _STALE_AFTER_KWH
    return stale


def _periods(file: InputFile, series: _Series, lines: pl.Series) -> pl.DataFrame:
    time_us, steps = series.time_us, np.diff(series.kwh)
    file.summary.count("register resets", int(_falls(series).sum()))
    leaps, doubtful = odd_steps(time_us, series.kwh)
    for odd, what in (
        (leaps, "left out as too large to be real"),
        (doubtful, "kept, though far above the rest"),
    ):
        if odd.any():
            first = int(odd.argmax())
            file.summary.warn(
                f"register steps {what}: {odd.sum():,}; the first is {steps[first]:,.3f} kWh, "
                f"on line {lines[int(series.row[first + 1])]}"
            )
    breaks = _falls(series) | leaps
    # Between close readings a reset loses little: what the register shows after it is the step.
    bridged = breaks & (np.diff(time_us) <= _MEASURED_WITHIN_US)
    restarted = np.where(series.kwh[1:] <= 2 * steps[~leaps].max(initial=0), series.kwh[1:], 0)
    added = np.where(breaks, np.where(bridged, restarted, 0) - steps, 0)
    total_kwh = series.kwh + np.append(0, np.cumsum(added))

    edges = distinct((time_us + PERIOD_US // 2) // PERIOD_US) * PERIOD_US
    edges = edges[(edges >= time_us[0]) & (edges <= time_us[-1])]
    after = time_us.searchsorted(edges)
    before = time_us.searchsorted(edges, "right") - 1
    distance = np.minimum(time_us[after] - edges, edges - time_us[before])
    near = distance <= _ESTIMATED_WITHIN_US
    edges, after, before, distance = edges[near], after[near], before[near], distance[near]
    total_wh = thousandths(np.interp(edges - time_us[0], time_us - time_us[0], total_kwh).round(7))

    def within(flags: Flags) -> Flags:
        counts = np.append(0, np.cumsum(flags))
        found: Flags = counts[after[1:]] > counts[before[:-1]]
        return found

    minutes = np.diff(edges) // MINUTE_US
    loose = distance > _MEASURED_WITHIN_US
    # In a register that is read each hour, the hours are kept, so that the refusal can say so.
    hourly = (minutes == HOUR_MINUTES) & ~(minutes == PERIOD_MINUTES).any()
    known = ((minutes == PERIOD_MINUTES) | hourly) & ~within(breaks & ~bridged)
    if missing := int(minutes[~known].sum()) // PERIOD_MINUTES:
        file.summary.count("periods that a gap or a reset leaves without a reading", missing)
    return pl.DataFrame(
        {
            "row": series.row[after[1:]],
            "period_start": edges[:-1],
            MINUTES: minutes,
            "kwh": np.diff(total_wh) / 1000,
            "estimated": loose[:-1] | loose[1:] | within(bridged),
        }
    ).filter(pl.Series(known))
