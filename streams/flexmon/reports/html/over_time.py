"""The bars of a report: energy and verdicts by Estonian time."""

from datetime import UTC, datetime
from math import ceil, floor, log10
from typing import Any

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.html.amounts import regulation
from flexmon.reports.html.local_times import clock_time
from flexmon.reports.html.parts import ENERGIES
from flexmon.rules.deadline import MARKET_ZONE

_MOST_BARS, _FEW_PERIODS = 200, 12
_SPANS_MINUTES = {"15m": 15, "1h": 60, "1d": 1440, "1w": 10_080, "1mo": 44_640}
_SPAN_NAMES = {"15m": "period", "1h": "hour", "1d": "day", "1w": "week", "1mo": "month"}
_STEPS = 5


def over_time(parts: DiskTable) -> dict[str, Any]:
    """The bars, in spans that show a pattern and are few enough to draw.

    A few periods have no `minutes`: they stand side by side, however far apart they are.
    """
    sums = parts.many_sums(
        ["start", "verdict"], pl.sum(*ENERGIES), pl.n_unique("key").alias("periods")
    )
    starts = pl.concat(rows["start"].unique() for rows in sums.parts()).unique().sort().to_list()
    if are_few := len(starts) <= _FEW_PERIODS:
        span, labels = "15m", [clock_time(datetime.fromtimestamp(s, UTC)) for s in starts]
        time = pl.col("start").replace_strict(starts, labels, return_dtype=pl.String)
    else:
        minutes = (starts[-1] - starts[0]) / 60
        span = next((s for s, size in _SPANS_MINUTES.items() if minutes / size < _MOST_BARS), "1mo")
        local = pl.from_epoch("start").dt.convert_time_zone(MARKET_ZONE.key)
        time = local.dt.replace_time_zone(None).dt.truncate(span).dt.strftime("%Y-%m-%d %H:%M")
    timed = DiskTable(rows.with_columns(time=time) for rows in sums.parts())
    bars = timed.sums(["time", "verdict"], pl.sum(*ENERGIES, "periods"))
    energy = _energy(bars)
    heights = [0, *energy["declared"]]
    return {
        "span": _SPAN_NAMES[span],
        "minutes": None if are_few else _SPANS_MINUTES[span],
        "times": bars["time"].unique(maintain_order=True).to_list(),
        "energy": {name: _bars(energy, name) for name in ("declared", "pending", "delivered")},
        "ticks": _labelled(_ticks(min(heights), max(heights))),
        "verdicts": bars.select("time", "verdict", "periods").to_dicts(),
    }


def _energy(sums: pl.DataFrame) -> pl.DataFrame:
    """The height of each bar. Up-regulation is drawn upward."""
    is_pending = pl.col("verdict") == "pending"
    return pl.concat(
        sums.filter(pl.col(f"declared_{way}") > 0)
        .group_by("time", maintain_order=True)
        .agg(
            declared=sign * pl.sum(f"declared_{way}"),
            pending=pl.when(is_pending.any()).then(
                sign * pl.col(f"declared_{way}").filter(is_pending).sum()
            ),
            delivered=pl.when(~is_pending.all()).then(sign * pl.sum(f"delivered_{way}")),
        )
        for way, sign in (("up", 1), ("down", -1))
    ).with_columns(pl.exclude("time").round(3))


def _bars(energy: pl.DataFrame, name: str) -> dict[str, Any]:
    known = energy.drop_nulls(name)
    bars = {"x": known["time"].to_list(), **_labelled(known[name].to_list())}
    if name == "pending":  # It takes the far end of what was declared.
        bars["base"] = (known["declared"] - known["pending"]).round(3).to_list()
    return bars


def _labelled(heights: list[float]) -> dict[str, Any]:
    return {"y": heights, "text": [regulation(-height) for height in heights]}


def _ticks(low: float, high: float) -> list[float]:
    """Round heights that span `low` and `high`, a whole number of Wh apart."""
    least = max((high - low) / _STEPS, 0.001)
    step = next(s for n in (1, 2, 5, 10) if (s := n * 10.0 ** floor(log10(least))) >= least)
    return [n * step for n in range(floor(low / step), ceil(high / step) + 1)]
