"""Agreements, both methodologies, portfolios and money, once more and plainly.

Like `reference`, which it extends, it shares no code with flexmon.
"""

import math
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction

from tests.support.reference import (
    ALWAYS,
    QUARTER,
    TALLINN,
    Reference,
    deadline,
    each_way,
    kwh,
    milli,
    nearest,
)

MARKETS = ["fcr", "afrr", "mfrr", "day_ahead", "intraday"]
SIDES = ["consumption", "production"]
FIELDS = {
    "validations": ("declared_kwh", "delivered_kwh", "verdict", "reason", "final"),
    "portfolio-imbalances": ("ordered_kwh", "delivered_kwh", "imbalance_kwh", "status"),
    "baseline-accuracy": ("error_pct", "passes", "periods"),
}


def comparable(outputs):
    return {
        topic: {
            k: tuple(map(e.get, fields)) for k, e in outputs[topic].items() if e.get("periods", 1)
        }
        for topic, fields in FIELDS.items()
    }


def moment(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def month_of(period):
    return f"{period.astimezone(TALLINN):%Y-%m}"


def split(total, weights):
    exact = [Fraction(total * weight, sum(weights)) for weight in weights]
    parts = list(map(math.floor, exact))
    while sum(parts) < total:
        parts[max(range(len(parts)), key=lambda i: exact[i] - parts[i])] += 1
    return parts


class Market(Reference):
    def __init__(self, correction=None, second_from=ALWAYS):
        super().__init__(second_from=second_from, correction=correction)
        self.declared, self.agreements, self.orders = (
            defaultdict(list),
            defaultdict(dict),
            defaultdict(dict),
        )
        self.baselines, self.forecasts, self.prices = {}, {}, {}

    def add(self, topic, record, arrival=None):
        point, time = record.get("metering_point"), record.get("period_start")
        where = point, time and moment(time)
        if topic == "agreements":
            self.agreements[point][moment(record["valid_from"]), record["provider"]] = record
        elif topic == "baselines":
            if not arrival or arrival <= where[1] - timedelta(minutes=30):
                self.baselines[where] = {side: milli(record[f"{side}_kwh"]) for side in SIDES}
        elif topic == "solar-forecasts":
            self.forecasts[where] = milli(record["production_kwh"])
        elif topic == "orders":
            pool = record["provider"], where[1], record["market"], record["direction"]
            if self.knows_second or record["energy_kwh"]:
                self.add_order(pool, record)
        elif topic == "prices":
            when = month_of(where[1]) if record["kind"] == "sell_reference" else where[1]
            self.prices[record["kind"], when] = Fraction(str(record["price_eur_mwh"]))
        else:
            super().add(topic, record, arrival)
            if topic == "activations":
                self.declared[where].append((record, self.signs_replaced(where, record)))

    def add_order(self, pool, record):
        energy, name = milli(record["energy_kwh"]), record.get("id", "")
        is_ramp = self.knows_second and record.get("shape") == "ramp"
        parts = split(energy, [1, 10, 1]) if is_ramp else [0, energy, 0]
        for step, part in zip((-1, 0, 1), parts, strict=True):
            own = pool[0], pool[1] + step * QUARTER, *pool[2:]
            if is_ramp or not step or own in self.orders:
                self.orders[own].pop((name, -step), None)
            if part:
                self.orders[own][name, -step] = part, Fraction(str(record["price_eur_mwh"]))

    def changes(self, where):
        return [change for _, change, _ in self.standing(where)[0]]

    def solar(self, where):
        forecasts = [self.forecasts.get((where[0], where[1] - n * QUARTER)) for n in (0, 1)]
        return 0 if None in forecasts else forecasts[0] - forecasts[1]

    def moves(self, reading, baseline, claims):
        """For claims by side and by whether they are up: how much of each changes side."""
        possible = {}
        for side, own in zip(SIDES, baseline, strict=True):
            is_cut = side == "consumption"
            possible[side, is_cut], possible[side, not is_cut] = own, reading.get(f"{side}_kwh", 0)
        over = {claim: claims[claim] - most for claim, most in possible.items()}
        return {
            (side, is_up): max(0, min(over[side, is_up], -over[other, is_up]))
            for side, other in (SIDES, SIDES[::-1])
            for is_up in (False, True)
        }

    def valid(self, where):
        """In the order in which they began."""
        return [
            record
            for (start, _), record in sorted(self.agreements.get(where[0], {}).items())
            if start <= where[1]
            and ("valid_to" not in record or where[1] < moment(record["valid_to"]))
        ]

    def standing(self, where):
        """The declarations that count, as (record, net Wh, agreement); and the others' reasons."""
        valid, has_any, latest = self.valid(where), where[0] in self.agreements, {}
        providers = {agreement["provider"] for agreement in valid}
        for record, signs in self.declared.get(where, []):
            provider = record.get("provider") or (min(providers) if len(providers) == 1 else None)
            identity = (
                MARKETS.index(record["market"]),
                record["side"],
                record.get("id", ""),
                provider if has_any else None,
            )
            for sign in signs:
                latest.pop((*identity, sign), None)
            latest[*identity, record["energy_kwh"] > 0] = record
        counted, reasons = [], []
        for (*_, provider, _), record in sorted(latest.items(), key=lambda item: item[0][:3]):
            change = milli(record["energy_kwh"]) * (1 if record["side"] == "consumption" else -1)
            own = [agreement for agreement in valid if agreement["provider"] == provider]
            if change and (own or not has_any):
                counted.append((record, change, own[-1] if own else None))
            elif change:
                reasons.append(
                    "no_agreement"
                    if not valid
                    else "other_provider"
                    if provider
                    else "provider_unclear"
                )
        return counted, reasons

    def judged(self, where, now):
        """Verdict, reason, final and delivered; and, if measured, the baseline, up and down."""
        counted, reasons = self.standing(where)
        if not counted:
            return (
                ("unverifiable", reasons[0], True, 0) if reasons else ("withdrawn", None, True, 0)
            )
        before = where[0], where[1] - QUARTER
        _, telemetry_before, _, check_before = self.energy(before)
        _, telemetry, meter, check = self.energy(where)
        used = [a for a in self.valid(where) if any(a is own for *_, own in counted)]
        if used and used[-1]["methodology"] == 1:
            if where not in self.baselines:
                return "unverifiable", "baseline_missing", now > where[1] - timedelta(minutes=30), 0
            if meter is None:
                return "pending", "meter_missing", False, None
            by_side, watts, final = [self.baselines[where][side] for side in SIDES], [], True
            baseline = by_side[0] - by_side[1]
        else:
            if "incomplete" in (check_before, check):
                late = now > deadline(where[1])
                return (
                    ("unverifiable", "telemetry_incomplete", True, 0)
                    if late
                    else ("pending", "telemetry_incomplete", False, None)
                )
            if "inconsistent" in (check_before, check):
                return "unverifiable", "telemetry_inconsistent", True, 0
            final, correction = self.has_readings(where), self.correction_of(where)
            baseline = self.baseline(where, "declared" if correction == "delivered" else correction)
            if correction == "delivered" and before in self.ever_declared:
                verdict, reason, was_final, taken_out, *_ = self.judged(before, now)
                if verdict == "pending":
                    return "pending", reason, False, None
                final, baseline = (
                    final and was_final,
                    telemetry_before - taken_out - self.solar(where),
                )
            by_side, watts = each_way([baseline])[::-1], self.watts(where)
            if meter is None or self.is_second(where):
                meter = telemetry
        verdict, up, down = self.delivery(where, baseline, meter, watts)
        return verdict, None, final, down - up, by_side, up, down

    def pools(self, now, inaccurate=()):
        """Each pool's declarations, as (agreement, side, declared, delivered, status, moved)."""
        found = defaultdict(list)
        for where in sorted(self.ever_declared, key=lambda where: where[::-1]):
            counted, (verdict, _, final, delivered, *measured) = (
                self.standing(where)[0],
                self.judged(where, now),
            )
            changes = [change for _, change, _ in counted]
            shares = moved = [0] * len(changes)
            if measured and self.is_second(where):
                shares, moved = self.shares(where, counted, *measured)
            elif measured:
                sign, short = (1 if sum(changes) > 0 else -1), abs(sum(changes) - delivered)
                lacking = split(short, [max(sign * c, 0) for c in changes]) if short else shares
                shares = [abs(change) - part for change, part in zip(changes, lacking, strict=True)]
            used = [a for a in self.valid(where) if any(a is own for *_, own in counted)]
            for (record, change, agreement), share, other in zip(
                counted, shares, moved, strict=True
            ):
                if agreement:
                    status = (
                        "pending" if verdict == "pending" else "final" if final else "provisional"
                    )
                    if used[-1]["methodology"] == 1 and agreement["provider"] in inaccurate:
                        share, other, status = 0, 0, "final"
                    pool = (
                        agreement["provider"],
                        where[1],
                        record["market"],
                        "up" if change < 0 else "down",
                    )
                    found[pool].append(
                        (agreement, record["side"], abs(change), share, status, other)
                    )
        return found

    def shares(self, where, counted, baseline, up, down):
        """Rulebook 2: what each declaration delivered, and how much of that changes side."""
        shares, moved, claims = [0] * len(counted), [0] * len(counted), Counter()
        for sign, got in ((-1, up), (1, down)):
            sizes = [max(sign * change, 0) for _, change, _ in counted]
            lacking = split(sum(sizes) - got, sizes) if any(sizes) else sizes
            shares = [
                share + size - less
                for share, size, less in zip(shares, sizes, lacking, strict=True)
            ]
        kinds = [(record["side"], change < 0) for record, change, _ in counted]
        for kind, share in zip(kinds, shares, strict=True):
            claims[kind] += share
        if not self.meter.get(where):  # The telemetry stands in.
            both = min(up, down)
            taken, fed = (wh + both for wh in each_way([self.energy(where)[1]])[::-1])
        reading = self.meter.get(where) or {"consumption_kwh": taken, "production_kwh": fed}
        for kind, energy in self.moves(reading, baseline, claims).items():
            weights = [share * (own == kind) for own, share in zip(kinds, shares, strict=True)]
            parts = split(energy, weights) if energy else [0] * len(counted)
            moved = [so_far + part for so_far, part in zip(moved, parts, strict=True)]
        return shares, moved

    def activated(self, where):
        """The declared change on each side, as the month's accuracy takes it."""
        changes = Counter()
        for record, *_ in self.standing(where)[0]:
            changes[record["side"]] += milli(record["energy_kwh"])
        if self.is_second(where) and where in self.baselines:
            is_up = {side: (changes[side] < 0) == (side == "consumption") for side in SIDES}
            claims = Counter({(side, is_up[side]): abs(changes[side]) for side in SIDES})
            baseline = [self.baselines[where][side] for side in SIDES]
            for (side, up), energy in self.moves(self.meter[where], baseline, claims).items():
                # A cut of consumption becomes a rise in production, and so on: both move alike.
                changes.update(
                    dict.fromkeys(SIDES, energy if up == (side == "consumption") else -energy)
                )
        return changes

    def accuracy(self, for_statement=False):
        """For each provider and month: the error in percent, and the count of periods."""
        sides, known = defaultdict(list), set()
        for where, reading in self.meter.items():
            latest = {a["provider"]: a["methodology"] for a in self.valid(where)}
            for provider in (name for name, methodology in latest.items() if methodology == 1):
                month_start = where[1].astimezone(TALLINN).replace(day=1, hour=0, minute=0)
                if where in self.baselines or not (
                    for_statement or month_start >= self.second_from
                ):
                    known.add((provider, month_of(where[1])))
                for side in SIDES:
                    measured, baseline = (
                        reading.get(f"{side}_kwh", 0),
                        self.baselines.get(where, {}).get(side, 0),
                    )
                    activated = self.activated(where)[side]
                    volume = max(measured + abs(activated) if activated < 0 else measured, 1)
                    share = min(1, Fraction(abs(baseline - max(0, measured - activated)), volume))
                    sides[provider, month_of(where[1]), where[0], side].append(
                        (share, baseline + volume, volume)
                    )
        months = defaultdict(list)
        for (provider, month, *_), periods in sides.items():
            error = Fraction(
                sum(share * weight for share, weight, _ in periods), sum(p[1] for p in periods)
            )
            months[provider, month].append((error, sum(p[2] for p in periods), len(periods)))
        return {
            key: (
                100 * sum(e * v for e, v, _ in own) / sum(v for _, v, _ in own)
                if key in known
                else None,
                sum(n for *_, n in own) // 2,
            )
            for key, own in months.items()
        }

    def results(self, now):
        found = {topic: {} for topic in FIELDS}
        for where in self.ever_declared:
            verdict, reason, final, delivered, *_ = self.judged(where, now)
            declared = sum(change for _, change, _ in self.standing(where)[0])
            found["validations"][f"{where[0]}|{where[1]:%Y-%m-%dT%H:%M:%SZ}"] = (
                kwh(declared),
                kwh(delivered),
                verdict,
                reason,
                final,
            )
        pools = self.pools(now)
        for pool, orders in self.orders.items():
            ordered = sum(energy for energy, _ in orders.values())
            delivered, status = (
                min(ordered, sum(d[3] for d in pools[pool])),
                self.status(pool, pools[pool], now),
            )
            imbalance = (
                None
                if status == "pending"
                else (delivered - ordered) * (1 if pool[3] == "up" else -1)
            )
            key = f"{pool[0]}|{pool[1]:%Y-%m-%dT%H:%M:%SZ}|{pool[2]}|{pool[3]}"
            found["portfolio-imbalances"][key] = (
                kwh(ordered),
                kwh(delivered),
                kwh(imbalance),
                status,
            )
        for key, (percent, periods) in self.accuracy().items():
            is_unknown = percent is None
            found["baseline-accuracy"]["|".join(key)] = (
                None if is_unknown else nearest(percent * 100) / 100,
                is_unknown or percent <= 20,
                periods,
            )
        return found

    def status(self, pool, declarations, now):
        statuses = {d[4] for d in declarations} or {
            "final" if now > deadline(pool[1]) or not self.orders[pool] else "pending"
        }
        return next(status for status in ("pending", "provisional", "final") if status in statuses)

    def statement(self, month, now):
        """Euros by party and item, for a market that lacks no price and has one BRP a provider."""
        inaccurate = {
            p
            for (p, m), (percent, _) in self.accuracy(True).items()
            if m == month and (percent or 0) > 20
        }
        pools, euros = self.pools(now, inaccurate), Counter()
        for pool, by_id in self.orders.items():
            provider, period, market, direction = pool
            own, orders = pools[pool], [order for _, order in sorted(by_id.items())]
            brps = [
                a["provider_brp"]
                for point in self.agreements
                for a in self.valid((point, period))
                if a["provider"] == provider
            ]
            if (
                month_of(period) != month
                or self.status(pool, own, now) == "pending"
                or not brps
                or not orders
            ):
                continue
            mwh = Fraction(1 if direction == "up" else -1, 10**6)
            ordered, shares = sum(energy for energy, _ in orders), [d[3] for d in own]
            shares = split(ordered, shares) if sum(shares) > ordered else shares
            if market in ("afrr", "mfrr"):
                euros[provider, "balancing_energy"] += sum(
                    energy * mwh * price for energy, price in orders
                )
            euros[brps[0], "imbalance"] += (
                (sum(shares) - ordered) * mwh * self.prices["imbalance", period]
            )
            compensated, per_wh = 0, mwh * self.prices["day_ahead", period]
            for (agreement, side, _, whole, _, moved), settled in zip(own, shares, strict=True):
                moved = moved and moved * settled // whole
                share = settled - moved if side == "consumption" else moved
                if agreement["provider_brp"] != agreement["point_brp"]:
                    euros[agreement["point_brp"], "supplier_compensation"] += share * per_wh
                    compensated += share
            for (_, bid), share in zip(
                orders, split(compensated, [o[0] for o in orders]), strict=True
            ):
                if not (
                    market == "day_ahead"
                    and direction == "up"
                    and bid > self.prices["sell_reference", month]
                ):
                    euros[provider, "compensation_counterpart"] -= share * per_wh
        return {
            key: cents / 100 for key, amount in euros.items() if (cents := nearest(amount * 100))
        }
