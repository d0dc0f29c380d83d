"""A file's series as lines of its read summary, in which a misread shows at a glance."""

from collections import Counter
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import polars as pl

from flexmon.formats.read_summary import SeriesLine, lasting
from flexmon.formats.series.stretches import FEW, KEY, joined
from flexmon.records.times import MICROSECONDS, PERIOD_US, format_time

UNITS = {"power": "kW", "price": "EUR/MWh", "MW": "MW"}
UNITS |= {"frequency": "Hz", "setpoint": "kW", "capacity": "kW"}
"""Of each quantity that is not energy."""


def series_lines(each: Iterable[pl.DataFrame]) -> list[SeriesLine]:
    """A line for each series. Where they are many, a line for each of the first and for all.

    `each` has one stretch for each series.
    """
    firsts, sums, counts = [], [], Counter[str]()
    for rows in each:
        firsts += rows.sort(KEY).head(FEW).to_dicts()
        sums.append(joined(rows, "quantity"))
        counts.update(dict(rows["quantity"].value_counts().iter_rows()))
    firsts.sort(key=itemgetter(*KEY))
    if counts.total() <= FEW:
        return list(map(_line, firsts))
    of_all = joined(pl.concat(sums), "quantity").sort("quantity").iter_rows(named=True)
    lines = (_line(row, f"all {counts[row['quantity']]:,}") for row in of_all)
    return [*map(_line, firsts[: FEW - len(counts)]), *lines]


def _line(row: dict[str, Any], name: str | None = None) -> SeriesLine:
    quantity = row["quantity"]
    unit = UNITS.get(quantity, "kWh")
    name = name or "".join(c if c.isprintable() else "?" for c in row["name"][:60])
    if quantity == "power":
        total = f"about {_amount(row['total'])} kWh"
    elif quantity in UNITS:
        total = f"mean {_amount(row['total'] / row['count'])}"
    else:
        total = f"{_amount(row['total'])} kWh"
    end_us = row["last"] + (
        0 if quantity in ("power", "MW", "frequency", "setpoint") else PERIOD_US
    )
    return SeriesLine(
        name if quantity in UNITS else f"{name} {quantity}",
        format_time(row["first"] // MICROSECONDS),
        format_time(end_us // MICROSECONDS),
        lasting(row["step"]) if row["step"] else "-",
        f"{_amount(row['least'])} {unit}",
        f"{_amount(row['greatest'])} {unit}",
        total,
    )


def _amount(number: float) -> str:
    return f"{round(number, 3) + 0:,.3f}"
