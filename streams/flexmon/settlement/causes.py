"""Why a line has changed, in words, from the difference between two bases of its month."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.settlement import Item
from flexmon.settlement.basis import GROUP, KEYS
from flexmon.settlement.lines import OF_POINTS_BRP

Row = Mapping[str, Any]
_NAMED = 3
_FACTS = {
    "ordered_kwh": "energy",
    "capacity_kw": "capacity",
    "price_eur_mwh": "price",
    "price_eur_mw_h": "price",
    "declared_kwh": "declared energy",
    "meter_kwh": "meter reading",
    "measured_kwh": "telemetry",
    "baseline_kwh": "baseline",
    "verdict": "verdict",
    "reason": "reason",
    "delivered_kwh": "delivery",
    "moved_kwh": "part on the other side",
    "point_brp": "point's BRP",
    "provider_brp": "provider's BRP",
    "scheme": "scheme",
    "to": "end",
    "given_kwh": "given energy",
    "taken_kwh": "taken energy",
    "stored_kwh": "energy into the store",
    "released_kwh": "energy out of the store",
}
_UNITS = {"_kwh": " kWh", "_kw": " kW", "_eur_mwh": " EUR/MWh", "_eur_mw_h": " EUR/MW/h"}
_OF_DELIVERY = ("order", "declaration")
# The kinds of thing that each item rests on, and the kinds of price.
_RESTS_ON: dict[Item, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "balancing_energy": (("order",), ("{market}_{direction}",)),
    "trade_transfer": (("order",), ()),
    "trade_reversal": (_OF_DELIVERY, ()),
    "imbalance": (_OF_DELIVERY, ("imbalance",)),
    "supplier_compensation": (_OF_DELIVERY, ("day_ahead",)),
    "compensation_counterpart": (_OF_DELIVERY, ("day_ahead", "sell_reference")),
    "socialised_compensation": ((), ("day_ahead", "sell_reference")),
    "balance_correction": (_OF_DELIVERY, ()),
    "capacity": (("commitment",), ()),
}


class _Change(NamedTuple):
    in_full: str
    nameless: str
    """For a BRP, which is told neither a point nor an order."""


class Causes:
    """What differs between the basis that a month was paid on, and today's."""

    def __init__(self, before: pl.DataFrame, after: pl.DataFrame) -> None:
        sides = [rows.with_columns(exists=True) for rows in (before, after)]
        both = sides[0].join(
            sides[1], KEYS, "full", suffix="_after", coalesce=True, nulls_equal=True
        )
        facts = *_FACTS, "withheld", "exists"
        differs = (pl.col(fact).ne_missing(pl.col(f"{fact}_after")) for fact in facts)
        # A price is in a basis only while its period has an order, so its coming tells nothing.
        is_in_both = pl.col("exists") & pl.col("exists_after")
        changed = both.filter(pl.any_horizontal(differs), is_in_both | (pl.col("kind") != "price"))
        changed = changed.sort(KEYS).with_columns(
            place=pl.int_range(pl.len()).over(GROUP), others=pl.len().over(GROUP) - 1
        )
        self._changes: defaultdict[tuple[Any, ...], list[_Change]] = defaultdict(list)
        for row in changed.filter(pl.col("place") < _NAMED).iter_rows(named=True):
            self._changes[tuple(row[key] for key in GROUP)] += _described(row)
        self._pools: defaultdict[tuple[Any, ...], list[tuple[str, str]]] = defaultdict(list)
        columns = "point_brp", "period_start", "direction", "party", "market"
        pools = pl.concat(rows.select(columns) for rows in sides).drop_nulls("point_brp")
        for each in pools.unique().sort(columns).iter_rows():
            self._pools[each[:3]].append(each[3:])

    def of(self, line: Row) -> str:
        """Why a line of the ledger has changed, as far as its party may be told."""
        is_for_brp = line["item"] in (*OF_POINTS_BRP, "imbalance")
        changes = (
            change for group in self._groups(line) for change in self._changes.get(group, ())
        )
        texts = dict.fromkeys(each.nameless if is_for_brp else each.in_full for each in changes)
        return "; ".join(filter(None, texts)) or "other input that bears on this period changed"

    def _groups(self, line: Row) -> Iterator[tuple[Any, ...]]:
        party, start, direction = line["party"], line["period_start"], line["direction"]
        if line["role"]:
            yield "store", start, party, line["role"], None, line["metering_point"]
            return
        kinds, prices = _RESTS_ON[line["item"]]
        pools = [(line["provider"] or party, line["market"])]
        if line["item"] in OF_POINTS_BRP:
            pools = self._pools[party, start, direction]
        yield from ((kind, start, *pool, direction, None) for pool in pools for kind in kinds)
        yield from (("price", start, None, kind.format(**line), None, None) for kind in prices)


def _described(row: Row) -> Iterator[_Change]:
    subject, nameless = _subject(row)
    if not (row["exists"] and row["exists_after"]):
        gone = "was withdrawn" if row["kind"] == "order" else "no longer counts"
        happened = "is new" if row["exists_after"] else gone
        yield _Change(f"{subject} {happened}", f"{nameless} {happened}")
    else:
        facts = [fact for fact in _FACTS if row[fact] != row[f"{fact}_after"]]
        moves = [f"from {_shown(row[f], f)} to {_shown(row[f'{f}_after'], f)}" for f in facts]
        names = [_FACTS[fact] for fact in facts]
        if row["kind"] == "price":
            yield _Change(*[f"{subject} went {moves[0]}"] * 2)
        elif facts:
            in_full = ", ".join(map(" ".join, zip(names, moves, strict=True)))
            yield _Change(
                f"{subject} changed: {in_full}", f"{nameless} changed: {', '.join(names)}"
            )
        if (reason := row["withheld_after"]) != row["withheld"]:
            state = "is now withheld" if reason else "is no longer withheld"
            yield _Change(
                f"{subject} {state}" + f": {reason}" * bool(reason), f"{nameless} {state}"
            )
    if row["place"] == _NAMED - 1 < row["others"]:
        yield _Change(f"and {row['others'] - row['place']:,} more", "")


def _subject(row: Row) -> tuple[str, str]:
    """What a row is about, with its name and without."""
    match row["kind"]:
        case "order":
            return f"order {row['name']}" if row["name"] else "the order", "an order"
        case "declaration":
            return f"the activation of {row['name']}", "an activation"
        case "commitment":
            return f"the commitment of {row['name']}", "a commitment"
        case "store":
            return f"the storage period of {row['storage_point']}", "a storage period"
    return (price := f"the {row['market'].replace('_', ' ')} price"), price


def _shown(value: object, fact: str) -> str:
    match value:
        case None:
            return "none"
        case Decimal():
            unit = next(unit for end, unit in _UNITS.items() if fact.endswith(end))
            return f"{value.normalize():,f}{unit}"
        case datetime():
            return f"{value.astimezone(MARKET_ZONE):%Y-%m-%d %H:%M %Z}"
    return str(value)
