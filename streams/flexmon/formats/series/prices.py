"""Prices of one bidding zone, for each quarter hour. A gap stays a gap, and is reported."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from flexmon.errors import CannotRun
from flexmon.formats.drafts import GOOD, check_size, with_absent, with_causes
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import listed
from flexmon.formats.series.lengths import (
    HOUR_MINUTES,
    MINUTES,
    in_quarters,
    moved_to_starts,
    with_spacing,
    with_told_minutes,
)
from flexmon.formats.series.tally import REPLACED
from flexmon.formats.tables.headings import squashed
from flexmon.records.field_types import PRICE_KINDS
from flexmon.records.times import HOUR_US, MICROSECONDS, PERIOD_US, format_time, parse_time
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_MINUTES, PERIOD_SECONDS

PRICE = {
    "period_start": pl.Int64,
    MINUTES: pl.Int64,
    "kind": pl.String,
    "price_eur_mwh": pl.Float64,
}
HOME_ZONE = "EE"

_ZONE_NAMES = {
    "EE": "Estonia, Eesti, 10Y1001A1001A39I",
    "LV": "Latvia, Läti, 10YLV-1001A00074",
    "LT": "Lithuania, Leedu, 10YLT-1001A0008Q",
    "FI": "Finland, Soome, 10YFI-1--------U",
    "SE4": "10Y1001A1001A47J",
    "PL": "Poland, 10YPL-AREA-----S",
    "DE": "DE-LU, 10Y1001A1001A82H",
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "NL": "10YNL----------L",
}
_ZONES = {
    squashed(name): zone
    for zone, names in _ZONE_NAMES.items()
    for name in (zone, *names.split(","))
}
_QUARTER_HOUR_TRADING_US = parse_time("2025-09-30T22:00:00Z")
_SHORTEST_DAY_SECONDS = 23 * HOUR_SECONDS
_DAY_CLOCKS = (MARKET_ZONE, ZoneInfo("Europe/Berlin"), UTC)


class NoSuchZone(CannotRun):
    """The refusal of a file that has prices only for other zones."""


def zone_of(name: str) -> str:
    """A zone's short name, from any that a file uses. One that is not known stays as it is."""
    name = re.sub(r"(?i)^(BZN|CTA|MBA|SCA|IPA|IBA) ?\|", "", name)  # ENTSO-E's kinds of area
    return _ZONES.get(squashed(name), name.upper())


def is_zone(name: str) -> bool:
    return squashed(name) in _ZONES


def choose_zone(file: InputFile, zones: Collection[str]) -> str:
    """Choose the zone to read. A file's only zone is read, unless `--zone` names another."""
    told = file.options.zone
    zone = zone_of(told or HOME_ZONE)
    if zone not in zones and not told and len(set(zones)) == 1:
        (zone,) = set(zones)
        file.summary.warn(
            f"these prices are for {listed([zone])}, not {HOME_ZONE}; --zone confirms that"
        )
    if zone not in zones:
        found = listed(sorted(set(zones))) or "no zone"
        cause = f"has prices for {found}, and none for {zone}; choose with --zone"
        raise file.refusal(cause, kind=NoSuchZone)
    file.summary.note(f"zone {zone if zone.isalnum() else listed([zone])}")
    file.summary.price_zones.add(zone)
    return zone


def with_day_ahead_lengths(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the lengths that a file does not state: the market was hourly until October 2025."""
    start = pl.col("period_start")
    whole_hour = (start % HOUR_US == 0).all().over(start // HOUR_US)
    hourly = (start < _QUARTER_HOUR_TRADING_US) & whole_hour
    return rows.with_columns(pl.when(hourly).then(pl.lit(HOUR_MINUTES, pl.Int64)).alias(MINUTES))


def as_prices(file: InputFile, rows: pl.DataFrame, *, labels_end: bool = False) -> pl.DataFrame:
    length = pl.col(MINUTES)
    rows = with_told_minutes(file, with_absent(rows, PRICE))
    stated = rows[MINUTES].is_not_null()
    rows = with_spacing(rows, ["kind"], labels_end)
    # Rows that are further apart than an hour have gaps between them.
    rows = rows.with_columns(
        pl.when(stated | (length == HOUR_MINUTES)).then(length).otherwise(PERIOD_MINUTES)
    )
    rows = moved_to_starts(rows) if labels_end else rows
    rows = with_causes(
        rows,
        ~length.is_in([PERIOD_MINUTES, 30, HOUR_MINUTES]),
        MINUTES,
        lambda minutes: f"resolution: a price for {minutes:,} minutes is not one for each period",
    )
    priced = pl.col("price_eur_mwh").is_not_null()
    file.summary.count("rows without a price", len(rows.filter(GOOD & ~priced)))
    file.summary.count(
        "hourly prices, each for four quarters",
        len(rows.filter(GOOD & priced & (length == HOUR_MINUTES))),
    )
    quarters = in_quarters(rows.filter(GOOD & priced), pl.lit(True))
    check_size(file, len(quarters))
    period = ["period_start", "kind"]
    latest = quarters.unique(period, keep="last", maintain_order=True).sort(period)
    if conflicts := quarters.n_unique([*period, "price_eur_mwh"]) - len(latest):
        file.summary.warn(f"{REPLACED}: {conflicts:,}")
    report_gaps(file, latest)
    return pl.concat([rows.filter(~GOOD), latest], how="diagonal")


def report_gaps(file: InputFile, prices: pl.DataFrame, hint: str = "") -> None:
    starts = prices.filter(
        GOOD, pl.col("kind").is_in(PRICE_KINDS), pl.col("kind") != "sell_reference"
    )
    if not len(prices):
        file.summary.warn("it holds no price for any period")
    for (kind,), own in starts.group_by("kind", maintain_order=True):
        periods = np.unique(own["period_start"].to_numpy() // PERIOD_US)
        first, end = (int(n) * PERIOD_US // MICROSECONDS for n in (periods[0], periods[-1] + 1))
        if missing := periods[-1] + 1 - periods[0] - len(periods):
            gap = int(periods[np.argmax(np.diff(periods) > 1)] + 1) * PERIOD_US // MICROSECONDS
            file.summary.warn(
                f"{kind} has no price for {missing:,} of its periods, "
                f"the first at {format_time(gap)}{hint}"
            )
        # Elering's range includes its end, so a whole day may have one row of the next.
        ends_a_day = any(_is_midnight(end - extra) for extra in (0, PERIOD_SECONDS, HOUR_SECONDS))
        if not ends_a_day or end - first < _SHORTEST_DAY_SECONDS:
            file.summary.warn(f"{kind} stops at {format_time(end)}, short of a whole day")


def _is_midnight(seconds: int) -> bool:
    return any(datetime.fromtimestamp(seconds, zone).time() == time() for zone in _DAY_CLOCKS)
