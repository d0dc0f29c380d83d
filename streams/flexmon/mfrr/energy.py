"""Each order's hourly energy and fee, and what they do to the BRPs' balances."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from flexmon.mfrr import amounts
from flexmon.mfrr.hourly_prices import HourlyPrices
from flexmon.mfrr.rules import energy_fee
from flexmon.mfrr.rules.calendar import delivery_day
from flexmon.mfrr.rules.compensation import Price
from flexmon.rules.direction import Direction

_ABOUT_ORDERS = pl.Schema(
    {"id": pl.String, "direction": pl.String, "special": pl.Boolean, "carried_out": pl.Boolean}
)


@dataclass(frozen=True)
class Energy:
    """The energy fees: a line for each order and hour, the totals, and the BRPs' balances."""

    lines: pl.DataFrame
    totals: pl.DataFrame
    balances: pl.DataFrame


class _Priced(NamedTuple):
    price: Price | None
    basis: str
    """What set the price, or why there is none."""


class _Line(NamedTuple):
    hour_s: int
    order: dict[str, Any]
    sold_wh: Fraction
    priced: _Priced

    @property
    def fee(self) -> Fraction | None:
        return None if self.priced.price is None else self.sold_wh * self.priced.price


def settle_energy(orders: pl.DataFrame, prices: HourlyPrices) -> Energy:
    by_hour: defaultdict[tuple[int, Direction], list[tuple[dict[str, Any], Fraction]]]
    by_hour = defaultdict(list)
    for order in orders.iter_rows(named=True):
        for hour_s, wh in energy_fee.hourly_energy_wh(order["start"], order["end"], order["mw"]):
            by_hour[hour_s, order["direction"]].append((order, wh))
    lines = []
    for (hour_s, direction), own in sorted(by_hour.items()):
        bids = [order["price_eur_mwh"] for order, _ in own if not order["special"]]
        regulation = _regulation_price(direction, bids, prices, hour_s)
        lines += [
            _Line(hour_s, order, energy_fee.sold_wh(direction, wh), _priced(order, regulation))
            for order, wh in own
        ]
    return Energy(_lines(lines), _totals(lines), _balances(lines))


def _regulation_price(
    direction: Direction, bids: list[int | None], prices: HourlyPrices, hour_s: int
) -> _Priced:
    """An hour's regulation price. The published one stands for other providers' marginal bid."""
    day_ahead = prices.at("day_ahead", hour_s)
    published = prices.at(f"mfrr_{direction}", hour_s)
    # The published price is within the day-ahead bound already.
    bound = published if day_ahead is None else day_ahead
    if bound is None:
        return _Priced(None, "no day-ahead price")
    if None in bids and published is None:
        return _Priced(None, "an order has no bid price")
    known = [price for price in (published, *bids) if price is not None]
    price = energy_fee.regulation_price(direction, known, bound)
    if price == published:
        return _Priced(price, "published price")
    return _Priced(price, "marginal bid" if price in known else "day-ahead price")


def _priced(order: dict[str, Any], regulation: _Priced) -> _Priced:
    if not order["special"] or regulation.price is None:
        return regulation
    if (bid := order["price_eur_mwh"]) is None:
        return _Priced(None, "an order has no bid price")
    price = energy_fee.special_price(order["direction"], bid, regulation.price)
    return _Priced(price, "as bid") if price == bid else regulation


def _lines(lines: list[_Line]) -> pl.DataFrame:
    about = pl.DataFrame([line.order for line in lines], _ABOUT_ORDERS)
    return about.with_columns(
        hour_start=pl.Series([line.hour_s for line in lines], dtype=pl.Int64),
        energy_mwh=amounts.mega(line.sold_wh for line in lines),
        price_eur_mwh=amounts.prices(line.priced.price for line in lines),
        basis=pl.Series([line.priced.basis for line in lines], dtype=pl.String),
        amount_eur=amounts.euros((line.fee for line in lines), 6),
    ).select(amounts.as_time("hour_start"), pl.exclude("hour_start"))


def _totals(lines: list[_Line]) -> pl.DataFrame:
    """The total of each month and item, rounded once. Hours without a price are left out."""
    groups: defaultdict[tuple[str, str], list[_Line]] = defaultdict(list)
    for line in lines:
        if line.fee is not None:
            item = "special " * line.order["special"] + line.order["direction"]
            groups[f"{delivery_day(line.hour_s):%Y-%m}", f"{item}-regulation"].append(line)
    names = sorted(groups)
    return pl.DataFrame(names, {"month": pl.String, "item": pl.String}, orient="row").with_columns(
        energy_mwh=amounts.mega(sum(line.sold_wh for line in groups[name]) for name in names),
        amount_eur=amounts.euros(sum(line.fee or 0 for line in groups[name]) for name in names),
    )


def _balances(lines: list[_Line]) -> pl.DataFrame:
    sums: defaultdict[tuple[int, str, str], Fraction] = defaultdict(Fraction)
    for line in lines:
        sums[line.hour_s, line.order["brp"] or "", line.order["side"] or ""] += line.sold_wh
    names = sorted(sums)
    schema = pl.Schema({"hour_start": pl.Int64(), "brp": pl.String(), "balance": pl.String()})
    return pl.DataFrame(names, schema, orient="row").with_columns(
        amounts.as_time("hour_start"),
        pl.col("brp", "balance").replace("", None),
        sold_mwh=amounts.mega(sums[name] for name in names),
    )
