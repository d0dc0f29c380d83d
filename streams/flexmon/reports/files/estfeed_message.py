"""Delivered volumes as Estfeed V2 messages, on the aggregation points that they belong to."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import msgspec
import polars as pl

from flexmon.errors import CannotRun
from flexmon.records.faults import shown
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.records.times import format_time
from flexmon.reports.files.result_tables import DECLARATIONS

PERIODS_PER_MESSAGE = 35_040
_PLACE = ["metering_point", "market", "side"]
_PERIOD = ["metering_point", "period_start"]
_encode = msgspec.json.Encoder(decimal_format="number").encode


@dataclass(frozen=True)
class Messages:
    """The Estfeed messages that were written, and counts of what they leave out."""

    paths: list[Path]
    periods: int
    left_out: dict[str, int]


def write_messages(
    tables: Mapping[str, pl.LazyFrame],
    points: pl.DataFrame,
    up_is: str,
    now_ms: int,
    directory: Path,
) -> Messages:
    """Write the messages. Each gives both directions, so that it also takes back an earlier one."""
    volumes, left_out = _volumes(tables, points)
    up, down = ("inQty", "outQty") if up_is == "in" else ("outQty", "inQty")
    for earlier in directory.glob("estfeed-[0-9][0-9][0-9].json"):
        earlier.unlink()
    paths, read_at = [], format_time(now_ms // 1000)
    for number, part in enumerate(volumes.iter_slices(PERIODS_PER_MESSAGE), 1):
        periods: dict[str, list[object]] = {}
        for eic, start, up_wh, down_wh, measured in part.iter_rows():
            quantities = {
                direction: {"rType": "M" if measured else "E", "kwh": Decimal(wh).scaleb(-3)}
                for direction, wh in sorted([(up, up_wh), (down, down_wh)])
            }
            periods.setdefault(eic, []).append(
                {"pS": format_time(start), "rTime": read_at, **quantities}
            )
        paths.append(directory / f"estfeed-{number:03d}.json")
        message = [{"meteringPointEic": eic, "periods": own} for eic, own in periods.items()]
        paths[-1].write_bytes(_encode(message) + b"\n")
    return Messages(paths, len(volumes), left_out)


def check_unambiguous(points: pl.DataFrame) -> None:
    for row in points.filter(pl.struct(_PLACE).is_duplicated()).iter_rows(named=True):
        raise CannotRun(
            f"--aggregation-points: {shown(row['metering_point'])} has several for {row['market']} "
            f"{row['side']}, so it is not clear which gets the volume"
        )


def _volumes(
    tables: Mapping[str, pl.LazyFrame], points: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, int]]:
    delivered_wh = (pl.col("delivered_kwh") * 1000).round().cast(pl.Int64)
    shares = (
        tables[DECLARATIONS]
        .filter(pl.col("uncounted").is_null())
        .group_by(*_PLACE, "period_start")
        .agg(
            up_wh=-delivered_wh.clip(upper_bound=0).sum(),
            down_wh=delivered_wh.clip(0).sum(),
            listed=pl.len(),
        )
        .collect()
    )
    measured = pl.col("final") & ~pl.col("previous_estimated") & ~pl.col("current_estimated")
    periods = (
        tables[VALIDATIONS.name]
        .select(*_PERIOD, "verdict", "declaration_count", measured=measured)
        .collect()
    )
    periods = periods.join(shares.group_by(_PERIOD).agg(pl.sum("listed")), _PERIOD, how="left")
    pending = pl.col("verdict") == "pending"
    unlisted = pl.col("declaration_count") > pl.col("listed").fill_null(0)
    left_out = {
        "periods that are pending": len(periods.filter(pending)),
        "periods with more declarations than a result lists": len(periods.filter(unlisted)),
        "volumes with no aggregation point": len(shares.join(points, _PLACE, how="anti")),
    }
    volumes = (
        periods.filter(~pending, ~unlisted)
        .join(points, "metering_point")
        .join(shares, [*_PLACE, "period_start"], how="left")
        .sort("aggregation_point", "period_start")
        .select(
            "aggregation_point",
            pl.col("period_start").dt.epoch("s"),
            pl.col("up_wh", "down_wh").fill_null(0),
            "measured",
        )
    )
    return volumes, {what: count for what, count in left_out.items() if count}
