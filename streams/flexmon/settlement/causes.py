"""Why a line has changed, in words, from the difference between two bases of its month."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

import polars as pl

from flexmon.disk_table import DiskTable, side_by_side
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
_POOL_OF_BRP = "point_brp", "period_start", "direction", "party", "market"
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

    def __init__(self, before: Iterable[pl.DataFrame], after: Iterable[pl.DataFrame]) -> None:
        changed, pools = DiskTable(), DiskTable()
        for sides in side_by_side(before, after, KEYS):
            changed.add(_changed(*sides))
            pools.add(pl.concat(rows.select(_POOL_OF_BRP) for rows in sides).unique())
        counts = {row[:-1]: row[-1] for row in changed.sums(GROUP, pl.len()).iter_rows()}
        self._changes: dict[tuple[Any, ...], list[_Change]] = {}
        firsts = (rows.filter(pl.row_index().over(GROUP) < _NAMED) for rows in changed.parts())
        coming = (row for rows in firsts for row in rows.iter_rows(named=True))
        for group, own in groupby(coming, itemgetter(*GROUP)):
            self._changes[group] = [each for row in islice(own, _NAMED) for each in _described(row)]
            if counts[group] > _NAMED:
                self._changes[group].append(_Change(f"and {counts[group] - _NAMED:,} more", ""))
        self._pools: defaultdict[tuple[Any, ...], set[tuple[str, str]]] = defaultdict(set)
        """The providers and markets that bear on each BRP's period, where they have changed."""
        known = {group[2:4]: group[2:4] for group in self._changes}
        for rows in pools.parts():
            for each in rows.drop_nulls("point_brp").iter_rows():
                if each[3:] in known:
                    self._pools[each[:3]].add(known[each[3:]])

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
            pools = sorted(self._pools[party, start, direction])
        yield from ((kind, start, *pool, direction, None) for pool in pools for kind in kinds)
        yield from (("price", start, None, kind.format(**line), None, None) for kind in prices)


def _changed(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    before, after = (rows.with_columns(exists=True) for rows in (before, after))
    both = before.join(after, KEYS, "full", suffix="_after", coalesce=True, nulls_equal=True)
    facts = *_FACTS, "withheld", "exists"
    differs = (pl.col(fact).ne_missing(pl.col(f"{fact}_after")) for fact in facts)
    # A price is in a basis only while its period has an order, so its coming tells nothing.
    is_in_both = pl.col("exists") & pl.col("exists_after")
    changed = both.filter(pl.any_horizontal(differs), is_in_both | (pl.col("kind") != "price"))
    return changed.sort(KEYS)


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
