"""Each obligation's weeks in money, and the hours that cost some."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import polars as pl

from flexmon.mfrr import amounts
from flexmon.mfrr.hourly_prices import HourlyPrices
from flexmon.mfrr.rules import compensation
from flexmon.mfrr.rules.calendar import week_name
from flexmon.mfrr.rules.compensation import Price
from flexmon.mfrr.rules.terms import DatedTerms
from flexmon.rules.money import AMOUNT_DECIMALS, PRICE_DECIMALS

CONTRACT_COLUMNS = ("id", "week", "availability_pct", "factor", "sanctions_eur", "compensation_eur")
_WEEK = ["obligation", "monday"]
_WATTS_IN_MW = 1e6


@dataclass(frozen=True)
class Capacity:
    """The capacity compensation of each obligation's weeks, and the hours that cost money."""

    weeks: pl.DataFrame
    costly_hours: pl.DataFrame


def settle_capacity(
    obligations: pl.DataFrame, hours: pl.DataFrame, prices: HourlyPrices, terms: DatedTerms
) -> Capacity:
    about = obligations.with_row_index("obligation").select(
        "obligation", "id", "kind", price="price_eur_mw_h"
    )
    short = hours.filter(pl.col("available") < pl.col("mw")).join(about, "obligation")
    short, sanctions = _with_sanctions(short, prices, terms)
    weeks = (
        hours.group_by(_WEEK)
        .agg(pl.first("direction", "mw"), pl.sum("available"), hours=pl.len())
        .join(about, "obligation")
        .join(short.group_by(_WEEK).agg(unpriced_hours=pl.sum("lacks_price")), _WEEK, "left")
        .sort(_WEEK)
    )
    weeks = _with_money(weeks, sanctions, terms)
    return Capacity(_shown_weeks(weeks), _shown_hours(short, weeks))


def _with_sanctions(
    short: pl.DataFrame, prices: HourlyPrices, dated: DatedTerms
) -> tuple[pl.DataFrame, dict[tuple[int, date], Price]]:
    is_due = (pl.col("withdrawn") > 0) & ~pl.col("resting")
    due, others = short.filter(is_due), short.filter(~is_due)
    day_ahead = {h: prices.at("day_ahead", h) for h in due["hour_start"].unique()}
    sums: defaultdict[tuple[int, date], Price] = defaultdict(int)
    euros = []
    for number, monday, hour_s, withdrawn_w, price in due.select(
        *_WEEK, "hour_start", "withdrawn", "price"
    ).iter_rows():
        amount = compensation.sanction(withdrawn_w, price, day_ahead[hour_s], dated.on(monday))
        sums[number, monday] += amount
        euros.append(float(amount) / 10**AMOUNT_DECIMALS)
    known = {h: float(p) / 10**PRICE_DECIMALS for h, p in day_ahead.items() if p is not None}
    price_of_hour = pl.col("hour_start").replace_strict(
        known, default=None, return_dtype=pl.Float64
    )
    due = due.with_columns(
        sanction_eur=pl.Series(euros, dtype=pl.Float64),
        day_ahead_eur_mwh=price_of_hour,
        lacks_price=price_of_hour.is_null(),
    )
    others = others.with_columns(sanction_eur=0.0, lacks_price=False)
    return pl.concat([due, others], how="diagonal"), sums


def _with_money(
    weeks: pl.DataFrame, sanctions: dict[tuple[int, date], Price], dated: DatedTerms
) -> pl.DataFrame:
    rows = []
    for number, monday, power_w, hours, available_wh, price in weeks.select(
        *_WEEK, "mw", "hours", "available", "price"
    ).iter_rows():
        availability = Fraction(available_wh, power_w * hours)
        factor = compensation.factor(availability, dated.on(monday))
        owed = sanctions.get((number, monday), 0)
        paid = compensation.compensation(power_w * hours, price, factor, owed)
        rows.append((100 * availability, factor, power_w * hours * price, owed, paid))
    percents, factors, full, owed_sums, paid_sums = (
        [row[column] for row in rows] for column in range(5)
    )
    return weeks.with_columns(
        week=pl.Series(map(week_name, weeks["monday"]), dtype=pl.String),
        availability_pct=amounts.decimals(percents, 2),
        factor=amounts.decimals(factors, max(t.factor_decimals for t in dated.versions)),
        full_eur=amounts.euros(full),
        sanctions_eur=amounts.euros(owed_sums),
        compensation_eur=amounts.euros(paid_sums),
    )


def _shown_weeks(weeks: pl.DataFrame) -> pl.DataFrame:
    return weeks.select(
        "id",
        "week",
        "kind",
        "direction",
        pl.col("mw") / _WATTS_IN_MW,
        "hours",
        "availability_pct",
        "factor",
        "full_eur",
        "sanctions_eur",
        "compensation_eur",
        pl.col("unpriced_hours").fill_null(0),
    )


def _shown_hours(short: pl.DataFrame, weeks: pl.DataFrame) -> pl.DataFrame:
    """The table of costly hours.

    What the factor takes from a week is spread over its hours by their missing power.
    """
    lost_eur = pl.col("full_eur").cast(pl.Float64) * (1 - pl.col("factor").cast(pl.Float64))
    missing_wh = pl.col("mw") * pl.col("hours") - pl.col("available")
    by_week = weeks.select(*_WEEK, "week", eur_per_wh=lost_eur / missing_wh)
    cause = (
        pl.when("failed")
        .then(pl.lit("order failed"))
        .when((pl.col("withdrawn") > 0) & pl.col("resting"))
        .then(pl.lit("withdrawn in rest time"))
        .when(pl.col("withdrawn") > 0)
        .then(pl.lit("withdrawn"))
        .otherwise(pl.lit("not bid by the deadline"))
    )
    powers = {"obligated": "mw", "at_deadline": "promised", "available": "available"}
    return (
        short.join(by_week, _WEEK)
        .sort("hour_start", "obligation")
        .select(
            amounts.as_time("hour_start"),
            "id",
            "week",
            "direction",
            cause.alias("cause"),
            *((pl.col(own) / _WATTS_IN_MW).alias(f"{name}_mw") for name, own in powers.items()),
            (pl.col("withdrawn") / _WATTS_IN_MW).alias("withdrawn_mw"),
            "day_ahead_eur_mwh",
            "sanction_eur",
            lost_eur=(pl.col("mw") - pl.col("available")) * pl.col("eur_per_wh"),
        )
    )
