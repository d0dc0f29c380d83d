"""A test's log: the signal that was applied, and the unit's response."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexmon.columns import Floats
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.formats.side_tables.reader import TableReader
from flexmon.formats.tables.vocabulary import FIELDS, Field
from flexmon.records.times import MICROSECONDS
from flexmon.rules.reserves.band import HIGHEST_HZ, LOWEST_HZ, shortage_mhz

# The Nordic layout has MW and injection, and its headings say neither.
_NORDIC = "InsAcPow", "CalcBaseline"
_SIGNALS = {
    "frequency_hz": Field("frequency", "ApplFreqSig, applied frequency, frequency, freq"),
    "setpoint_kw": Field("power", "order"),
}
_FIELDS = {
    "start": FIELDS["start"],
    "seconds": Field("number", "second, elapsed, time (s)"),
    "power_kw": FIELDS["power_kw"],
    "baseline_kw": Field("power"),
    **dict.fromkeys(_NORDIC, Field("number")),
}


@dataclass(frozen=True)
class Log:
    """The samples in order of time. Up is positive in both the signal and the response."""

    seconds: Floats
    """From the first sample."""
    signal: Floats
    """In mHz under 50 Hz, or in watts."""
    response_w: Floats
    has_baseline: bool


def read_log(reader: TableReader, given: list[FileArgument], *, has_frequency: bool) -> Log:
    if len(given) != 1:
        raise CannotRun("--log: give one file, with the whole test")
    signal = "frequency_hz" if has_frequency else "setpoint_kw"
    rows = reader.rows(given, _FIELDS | {signal: _SIGNALS[signal]}, _FIELDS, continuous=True)
    rows, (power, baseline) = reader.without_bad(rows), map(pl.col, _NORDIC)
    if rows[_NORDIC[0]].count():
        reader.read_summaries[0].note("InsAcPow and CalcBaseline as MW into the grid")
        power, baseline = power * 1e6, baseline * 1e6
    else:
        sign = 1000 if given[0].options.positive == "export" else -1000
        power, baseline = pl.col("power_kw") * sign, pl.col("baseline_kw") * sign
    has_baseline = bool(rows.select(baseline.count()).item())
    time = (pl.col("start") - pl.min("start")) / MICROSECONDS
    rows = rows.with_columns(
        time=time if rows["start"].count() else pl.col("seconds") - pl.min("seconds"),
        response=power - baseline if has_baseline else power,
    )
    for name, field in (("time", "start"), ("response", "power_kw")):
        if not rows[name].count():
            raise CannotRun(f"{given[0].path}: no {field} was read; pass --column {field}=HEADING")
    is_usable = pl.all_horizontal(pl.col("time", "response", signal).is_not_null())
    if has_frequency:
        is_usable &= pl.col(signal).is_between(LOWEST_HZ, HIGHEST_HZ)
    reader.warn_of(rows.filter(~is_usable), "rows without a time, a signal or a power")
    rows = rows.filter(is_usable)
    is_last = pl.col("time").is_last_distinct()
    reader.warn_of(rows.filter(~is_last), "rows replaced by a later one with the same time")
    if len(rows := rows.filter(is_last).sort("time")) < 2:
        raise CannotRun(f"{given[0].path}: it has fewer than two usable rows")
    seconds, applied, response_w = (rows[name].to_numpy() for name in ("time", signal, "response"))
    applied = shortage_mhz(applied) if has_frequency else applied * 1000
    return Log(np.round(seconds - seconds[0], 6), applied, response_w, has_baseline)
