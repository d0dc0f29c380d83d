"""The outcomes of auctions, as tables."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

import polars as pl

from flexmon.crosszonal.forecast import zone_table
from flexmon.crosszonal.grid import BALTIC, Border
from flexmon.crosszonal.reserves import rules
from flexmon.crosszonal.reserves.auction import Auction, P, PeriodOutcome
from flexmon.crosszonal.reserves.bids import PERIOD_MINUTES, Bid, Sold
from flexmon.crosszonal.reserves.fcr_model import FcrOutcome
from flexmon.crosszonal.reserves.frr_period import FrrOutcome
from flexmon.crosszonal.reserves.prices import Prices, exact
from flexmon.crosszonal.reserves.reasons import reasons
from flexmon.records.times import PERIOD_US
from flexmon.rules.periods import PERIODS_PER_HOUR
from flexmon.rules.rounding import nearest

Row = dict[str, object]
_BID = "hour_start id zone product direction backup offered_mw accepted_mw"
_EVEN_IF_EMPTY = {
    "accepted_bids": f"{_BID} price_eur_mw_h provider paid_eur",
    "bids_not_taken": f"{_BID} asked_eur_mw_h provider reason detail",
    "payments": "provider product direction backup sold_mw_h paid_eur",
}
_PRICES = ("price_eur_mw_h", "outside_price_eur_mw_h")


class Tables:
    """The rows of one auction after another."""

    def __init__(self) -> None:
        self._rows = defaultdict[str, list[Row]](list)
        self._sold = defaultdict[tuple[str, str, str, bool], list[tuple[Fraction, Fraction]]](list)

    def add_frr(self, auction: Auction[FrrOutcome]) -> None:
        prices, hours = self._add_bids(auction, "FRR"), auction.step / PERIODS_PER_HOUR
        for period, outcome, taken in _by_period(auction):
            totals: Row = {
                "stage": outcome.stage.name,
                "day_ahead_cost_eur": round(outcome.day_ahead_cost_eur_h * hours, 3) + 0,
                "bids_cost_eur": _cost_eur_h(taken) * hours,
                "minutes": auction.step * PERIOD_MINUTES,
            }
            self._add("hours", period, totals)
            self._add("reserves", period, *_reserves(period, outcome, taken, prices))
            self._add("borders", period, *(_border(outcome, way) for way in outcome.capacities))
            zones = zone_table(outcome.market, outcome.cleared).drop("hour_start")
            self._add("day_ahead", period, *zones.to_dicts())

    def add_fcr(self, auction: Auction[FcrOutcome]) -> None:
        prices = self._add_bids(auction, "FCR")
        for period, outcome, taken in _by_period(auction):
            total, by_zone = rules.fcr_demand_mw(outcome.demand), prices.of(period, rules.FCR)
            backup = sum(mw for bid, mw in taken if bid.is_backup)
            row: Row = {
                "demand_mw": float(total),
                "least_inside_mw": float(rules.least_fcr_inside_mw(total)),
                "inside_mw": float(outcome.inside_mw - backup),
                "outside_mw": float(outcome.outside_mw),
                "backup_mw": float(backup),
                "unmet_mw": outcome.unmet_mw,
                "price_eur_mw_h": by_zone.get(BALTIC[0]),
                "outside_price_eur_mw_h": by_zone.get(rules.OUTSIDE[0]),
                "bids_cost_eur": _cost_eur_h(taken) * auction.step / PERIODS_PER_HOUR,
            }
            self._add("fcr_auction", period, row)

    def frames(self) -> dict[str, pl.DataFrame]:
        frames = {name: _frame(rows) for name, rows in self._rows.items() if rows}
        payments = [
            dict(zip(("provider", "product", "direction", "backup"), key, strict=True))
            | {"provider": key[0] or None, "sold_mw_h": float(sum(mw_h for mw_h, _ in sold))}
            | {"paid_eur": _rounded(sum((eur for _, eur in sold), Fraction()), 2)}
            for key, sold in sorted(self._sold.items())
        ]
        if payments:
            frames["payments"] = pl.DataFrame(payments, infer_schema_length=None)
        for name, columns in _EVEN_IF_EMPTY.items():
            frames.setdefault(name, pl.DataFrame(schema=columns.split()))
        return frames

    def _add(self, name: str, period: int, *rows: Row) -> None:
        self._rows[name] += [{"hour_start": period * PERIOD_US} | row for row in rows]

    def _add_bids(self, auction: Auction[PeriodOutcome], name: str) -> Prices:
        prices, hours = Prices(auction), Fraction(auction.step, PERIODS_PER_HOUR)
        for bid, mw in auction.taken():
            price = prices.paid_to(bid)
            eur = exact(price or 0.0) * mw * hours
            self._sold[bid.provider, *bid.product, bid.is_backup].append((mw * hours, eur))
            paid = {"provider": bid.provider or None, "paid_eur": _rounded(eur, 4)}
            self._add("accepted_bids", bid.period, _bid(bid, mw) | {"price_eur_mw_h": price} | paid)
        for bid, mw, reason in reasons(auction, prices):
            asked = {"asked_eur_mw_h": bid.price, "provider": bid.provider or None}
            self._add("bids_not_taken", bid.period, _bid(bid, mw) | asked | reason._asdict())
        for periods, proof in auction.spans:
            is_best = proof.is_shortage_least and not proof.gap_eur_h
            status = (
                "best" if is_best else "gap" if proof.is_shortage_least else "shortage_unproven"
            )
            row: Row = {"auction": name, "periods": len(periods), "status": status}
            self._add("solver", periods[0], row | {"gap_eur": proof.gap_eur_h * float(hours)})
        return prices


def _by_period(auction: Auction[P]) -> Iterator[tuple[int, P, Sold]]:
    return ((period, outcome, auction.sold[period]) for period, outcome in auction.periods.items())


def _cost_eur_h(taken: Sold) -> float:
    """Formula 3.15."""
    return float(sum(bid.price * mw for bid, mw in taken if not bid.is_backup))


def _bid(bid: Bid, accepted_mw: int) -> Row:
    values = bid.id, bid.zone, *bid.product, bid.is_backup, float(bid.mw), float(accepted_mw)
    return dict(zip(_BID.split()[1:], values, strict=True))


def _reserves(period: int, outcome: FrrOutcome, taken: Sold, prices: Prices) -> Iterator[Row]:
    for product in (*rules.PRODUCTS, *rules.TOTALS):
        for zone in (*BALTIC, rules.BALTICS):
            own = [
                (bid, mw)
                for bid, mw in taken
                if zone in (bid.zone, rules.BALTICS) and rules.meets(bid.product, product)
            ]
            is_sum = zone == rules.BALTICS or product in rules.TOTALS
            is_wanted = any(z == zone and rules.meets(product, p) for z, p in outcome.demand)
            if (zone, product) in outcome.demand or ((own or is_wanted) and not is_sum):
                backup = sum(mw for bid, mw in own if bid.is_backup)
                accepted = sum(mw for _, mw in own) - backup
                imported = outcome.imported_mw(zone, product)
                demand = outcome.demand.get((zone, product), 0.0)
                yield {
                    "zone": zone,
                    "product": product.reserve,
                    "direction": product.way,
                    "demand_mw": demand,
                    "accepted_mw": float(accepted),
                    "backup_mw": float(backup),
                    "imported_mw": float(imported),
                    "unmet_mw": max(demand - accepted - backup - imported, 0.0),
                    "price_eur_mw_h": prices.of(period, product).get(zone),
                }


def _border(outcome: FrrOutcome, direction: Border) -> Row:
    flow, reserved = max(outcome.flows[direction], 0) + 0.0, outcome.reserved[direction]
    row: Row = {"from": direction.source, "to": direction.sink}
    row |= {"capacity_mw": outcome.capacities[direction], "day_ahead_mw": flow}
    row |= {"reserved_mw": float(reserved), "allocated_mw": flow + reserved}
    for product in rules.PRODUCTS:
        shared = outcome.shared.get((product, rules.energy_direction(product, direction)), 0)
        row[f"{product.reserve.lower()}_{product.way}_mw"] = float(shared)
    return row


def _rounded(eur: Fraction, decimals: int) -> Decimal:
    return Decimal(nearest(eur * 10**decimals)).scaleb(-decimals)


def _frame(rows: list[Row]) -> pl.DataFrame:
    frame = pl.DataFrame(rows, infer_schema_length=None).sort("hour_start", maintain_order=True)
    prices = [pl.col(name).cast(pl.Float64) for name in _PRICES if name in frame.columns]
    return frame.with_columns(pl.col("hour_start").cast(pl.Datetime("us", "UTC")), *prices)
