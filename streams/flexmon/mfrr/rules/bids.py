"""What a bid must be like (5 to 9). Each check gives its faults, with the clause."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flexmon.mfrr.rules import calendar
from flexmon.mfrr.rules.calendar import finnish
from flexmon.mfrr.rules.terms import Terms
from flexmon.records.faults import shown
from flexmon.rules.periods import HOUR_SECONDS

AREAS = ("south", "north")
MEGAWATT = 1_000_000


class Fault(NamedTuple):
    """One way in which a bid breaks the terms, with the clause."""

    clause: str
    text: str


@dataclass(frozen=True)
class EnergyBid:
    """A whole energy bid, or one part of an aggregated one."""

    hour_start: int | None
    direction: str | None
    power_w: int | None
    price: int | None
    resource: str | None
    electronic: bool | None
    combination: float | None
    ro: str | None
    area: str | None
    brp: str | None
    side: str | None
    submitted_at: int


@dataclass(frozen=True)
class CapacityBid:
    """A bid for the weekly capacity market, or for a contract."""

    kind: str
    direction: str | None
    power_w: int | None
    price: int | None
    area: str | None
    start: int | None
    end: int | None
    ready_from: int | None
    electronic: bool | None
    endurance_hours: float | None
    combination: float | None
    submitted_at: int


def energy_part_faults(bid: EnergyBid, terms: Terms) -> Iterator[Fault]:
    needed: dict[str, object] = {
        "hour_start": bid.hour_start,
        "direction": bid.direction,
        "mw": bid.power_w,
    }
    yield from _missing("7.1", needed | {"price_eur_mwh": bid.price, "resource": bid.resource})
    yield from _area_faults(bid.area)
    if bid.combination not in (None, *range(1, terms.highest_combination + 1)):
        yield Fault("7.1", f"combination: not a number from 1 to {terms.highest_combination}")
    if bid.hour_start is None:
        return
    if bid.hour_start % HOUR_SECONDS:
        yield Fault("7.1", "hour_start: not on the hour")
    elif bid.submitted_at < (opens_s := calendar.opening_s(bid.hour_start, terms)):
        yield Fault("7.1", f"too early: bids for this hour open at {finnish(opens_s)}")
    elif bid.submitted_at > (closes_s := calendar.gate_closure_s(bid.hour_start, terms)):
        yield Fault("7.1", f"too late: bids for this hour closed at {finnish(closes_s)}")


def energy_bid_faults(parts: Sequence[EnergyBid], terms: Terms) -> Iterator[Fault]:
    """Yield the faults of a bid as a whole, which is one part or several."""
    is_electronic = all(part.electronic for part in parts)
    least_mw = terms.least_electronic_mw if is_electronic else terms.least_manual_mw
    if all(part.power_w is not None for part in parts):
        whose = "an electronic bid" if is_electronic else "a bid that is not marked electronic"
        total_w = sum(part.power_w or 0 for part in parts)
        yield from _size_faults("7.1", total_w, least_mw, whose, terms)
    if len(parts) > 1:
        yield from _aggregation_faults(parts, least_mw)


def capacity_bid_faults(bid: CapacityBid, terms: Terms) -> Iterator[Fault]:
    is_market = bid.kind == "market"
    clause = "8.1" if is_market else "9.1"
    needed: dict[str, object] = {"mw": bid.power_w, "price_eur_mw_h": bid.price, "start": bid.start}
    if is_market:
        needed |= {"direction": bid.direction, "area": bid.area}
    else:
        needed |= {"end": bid.end, "ready_from": bid.ready_from}
    yield from _missing(clause, needed)
    yield from _area_faults(bid.area)
    if bid.power_w is not None:
        least_mw = terms.least_capacity_mw if is_market else terms.least_contract_mw
        yield from _size_faults(clause, bid.power_w, least_mw, "a capacity bid", terms)
    if (bid.price or 0) < 0:
        yield Fault(clause, "price_eur_mw_h: negative")
    if bid.electronic is False:
        yield Fault("5", "electronic: capacity must take electronic orders")
    if bid.endurance_hours is not None and bid.endurance_hours < terms.endurance_hours:
        yield Fault("5", f"endurance_hours: capacity must last {terms.endurance_hours} hours")
    yield from _auction_faults(bid, terms) if is_market else _contract_faults(bid)


def _contract_faults(bid: CapacityBid) -> Iterator[Fault]:
    earlier = {"start": bid.start, "ready_from": bid.ready_from, "its sending": bid.submitted_at}
    for name, time_s in earlier.items():
        if bid.end is not None and time_s is not None and bid.end <= time_s:
            yield Fault("9.1", f"end: not after {name}")
            return


def _auction_faults(bid: CapacityBid, terms: Terms) -> Iterator[Fault]:
    if (bid.power_w or 0) > terms.most_capacity_mw * MEGAWATT:
        yield Fault("8.1", f"mw: above the maximum of {terms.most_capacity_mw} MW")
    if bid.combination is not None:
        yield Fault("8.1", "combination: capacity bids may not be linked")
    if bid.start is None:
        return
    # Finnish midnight is an hour early, and surely means the week that then begins.
    monday = calendar.monday_of(calendar.delivery_day(bid.start + HOUR_SECONDS))
    start_s, end_s = calendar.week_span_s(monday)
    if (bid.start, bid.end or end_s) != (start_s, end_s):
        yield Fault("8", f"not for one whole week, such as {finnish(start_s)} to {finnish(end_s)}")
    elif bid.submitted_at > (closes_s := calendar.auction_closure_s(monday, terms)):
        yield Fault("8", f"too late: bids for this week closed at {finnish(closes_s)}")


def _aggregation_faults(parts: Sequence[EnergyBid], least_mw: int) -> Iterator[Fault]:
    for name in ("area", "brp", "side", "ro"):
        if any(getattr(part, name) is None for part in parts):
            yield Fault("6", f"{name}: each part of an aggregated bid needs one")
    if len(brps := sorted({part.brp for part in parts if part.brp})) > 1:
        yield Fault("6", f"brp: the parts have different BRPs, {' and '.join(map(shown, brps))}")
    by_area: Counter[str | None] = Counter()
    for part in parts:
        by_area[part.area] += part.power_w or 0
    if all(by_area[area] >= least_mw * MEGAWATT for area in AREAS):
        yield Fault("6", f"area: south and north each reach {least_mw} MW, so must bid apart")

    balances = {(part.ro, part.area, part.side) for part in parts if part.ro}
    for code, count in sorted(Counter(code for code, *_ in balances).items()):
        if count > 1:
            yield Fault("6", f"ro: {shown(code)} stands for more than one area or side")
    if len({code for code, *_ in balances}) > 1 and parts[0].combination is None:
        yield Fault("7.1", "combination: missing, though the parts have different RO codes")
    if len({part.price for part in parts} - {None}) > 1:
        yield Fault("7.1", "price_eur_mwh: a bid has one price, and its parts have several")


def _size_faults(
    clause: str, power_w: int, least_mw: int, whose: str, terms: Terms
) -> Iterator[Fault]:
    if power_w < least_mw * MEGAWATT:
        yield Fault(clause, f"mw: {power_w / MEGAWATT:g} is below the {least_mw} MW of {whose}")
    if power_w % (terms.step_mw * MEGAWATT):
        yield Fault(clause, f"mw: {power_w / MEGAWATT:.10g} is not in steps of {terms.step_mw} MW")


def _area_faults(area: str | None) -> Iterator[Fault]:
    if area not in (None, *AREAS):
        yield Fault("5", f"area: {shown(area or '')} is neither south nor north Finland")


def _missing(clause: str, fields: dict[str, object]) -> Iterator[Fault]:
    return (Fault(clause, f"{name}: missing") for name, value in fields.items() if value is None)
