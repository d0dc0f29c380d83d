"""The rules once more, written plainly: dicts, fractions, one period at a time.

It shares no code with flexmon, so the two can check each other.
"""

import math
from collections import defaultdict
from datetime import UTC, datetime, time, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

TALLINN = ZoneInfo("Europe/Tallinn")
QUARTER = timedelta(minutes=15)
ALWAYS, NEVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
"""When rulebook 2 begins."""
FIELDS = {
    "energy": ("samples", "telemetry_kwh", "meter_kwh", "check"),
    "validations": (
        "baseline_kwh",
        "measured_kwh",
        "declared_kwh",
        "delivered_kwh",
        "verdict",
        "reason",
        "final",
        "late",
    ),
    "imbalances": ("imbalance_kwh", "final"),
}


def nearest(number):
    size = math.floor(abs(number) + Fraction(1, 2))
    return size if number >= 0 else -size


def milli(number):
    return nearest(Fraction(str(number)) * 1000)


def kwh(watt_hours):
    return None if watt_hours is None else watt_hours / 1000


def deadline(period):
    tomorrow = period.astimezone(TALLINN).date() + timedelta(days=1)
    return datetime.combine(tomorrow, time(10), TALLINN)


def comparable(outputs):
    """flexmon's current values, cut down to the fields that are calculated here."""
    return {
        topic: {key: {f: event[f] for f in fields} for key, event in outputs[topic].items()}
        for topic, fields in FIELDS.items()
    }


def time_ms(start):
    if isinstance(start, str):
        return (datetime.fromisoformat(start) - datetime.fromtimestamp(0, UTC)) // timedelta(
            milliseconds=1
        )
    return milli(start) if start < 10**11 else start


def period_at(ms):
    return datetime.fromtimestamp(ms // 900_000 * 900, UTC)


def slots_from(samples, slots):
    """The watts of those slots that are known, from watts by millisecond."""
    times, covered = sorted(samples), defaultdict(list)
    for time_, following in zip(times, [*times[1:], math.inf], strict=False):
        end = min(following, time_ + 15_000)
        for slot in range(time_ // 10_000, time_ // 10_000 + 3):
            if (length := min(end, (slot + 1) * 10_000) - max(time_, slot * 10_000)) > 0:
                covered[slot].append((length, samples[time_]))
    sampled = {time_ // 10_000 for time_ in times}
    return {
        slot: nearest(Fraction(sum(length * watts for length, watts in covered[slot]), total))
        for slot in slots
        if (total := sum(length for length, _ in covered[slot])) == 10_000 or slot in sampled
    }


def each_way(changes):
    """Up and down, both positive."""
    return -sum(c for c in changes if c < 0), sum(c for c in changes if c > 0)


class Reference:
    def __init__(self, min_samples=90, floor_wh=0, second_from=ALWAYS, correction=None):
        self.min_samples, self.floor_wh = min_samples, floor_wh
        self.second_from, self.correction = second_from, correction
        self.knows_second = second_from != NEVER
        """Whether the worker that reads the records has been told of rulebook 2."""
        self.samples = defaultdict(dict)
        self.meter = defaultdict(dict)
        self.declarations = defaultdict(dict)
        self.late, self.ever_declared, self.ever_withdrawn = set(), set(), set()

    def add(self, topic, record, arrival=None):
        point = record["metering_point"]
        if topic == "telemetry":
            self.add_samples(point, record, arrival)
            return
        where = point, datetime.fromisoformat(record["period_start"]).astimezone(UTC)
        if topic == "meter-readings":
            for side in ("consumption_kwh", "production_kwh"):
                if side in record:
                    self.meter[where][side] = milli(record[side])
            return
        change = milli(record["energy_kwh"]) * (1 if record["side"] == "consumption" else -1)
        identity = record["market"], record["side"], record.get("id")
        for sign in self.signs_replaced(where, record):
            self.declarations[where].pop((*identity, sign), None)
        self.declarations[where][*identity, record["energy_kwh"] > 0] = change
        (self.ever_declared if change else self.ever_withdrawn).add(where)

    def signs_replaced(self, where, record):
        by_sign = (
            self.knows_second and self.is_second(where) and record["market"] in ("afrr", "fcr")
        )
        return [record["energy_kwh"] > 0] if by_sign and record["energy_kwh"] else [False, True]

    def add_samples(self, point, record, arrival):
        values, step = record["power_kw"], milli(record.get("interval_s", 10))
        is_list = isinstance(values, list)
        for i, value in enumerate(values if is_list else [values]):
            ms = time_ms(record["start"]) + step * i
            where = point, period_at(ms)
            if value is None:
                continue
            if (is_list and step == 10_000) or not (self.knows_second and self.is_second(where)):
                ms -= ms % 10_000
                kept = {t: w for t, w in self.samples[where].items() if not ms <= t < ms + 10_000}
                self.samples[where] = kept
            self.samples[where][ms] = milli(value)
            if arrival and arrival > deadline(where[1]):
                self.late.add(where)

    def is_second(self, where):
        return where[1] >= self.second_from

    def watts(self, where):
        before, first = (where[0], where[1] - QUARTER), int(where[1].timestamp()) // 10
        earlier = self.samples.get(before, {}) if self.is_second(before) else {}
        holding = {t: watts for t, watts in earlier.items() if t > (first - 2) * 10_000}
        return list(
            slots_from(holding | self.samples.get(where, {}), range(first, first + 90)).values()
        )

    def results(self, now):
        """For a time at which every period is over."""
        found = {topic: {} for topic in FIELDS}
        reached = {(point, period + QUARTER) for point, period in self.samples}
        for where in {*self.samples, *reached, *self.meter, *self.ever_declared}:
            key = f"{where[0]}|{where[1]:%Y-%m-%dT%H:%M:%SZ}"
            samples, telemetry, meter, check = self.energy(where)
            if samples or meter is not None:
                values = samples, kwh(telemetry), kwh(meter), check
                found["energy"][key] = dict(zip(FIELDS["energy"], values, strict=True))
            if where in self.ever_declared:
                found["validations"][key], imbalance = self.validation(where, now)
                if imbalance:
                    found["imbalances"][key] = imbalance
        return found

    def energy(self, where):
        watts = self.watts(where)
        telemetry = nearest(Fraction(sum(watts), len(watts)) / 4) if watts else None
        reading = self.meter.get(where, {})
        taken, fed = reading.get("consumption_kwh", 0), reading.get("production_kwh", 0)
        meter = taken - fed if reading else None
        if len(watts) < self.min_samples:
            check = "incomplete"
        elif meter is None:
            check = "no_meter"
        elif abs(telemetry - meter) <= max(Fraction(3, 100) * (taken + fed), self.floor_wh):
            check = "consistent"
        else:
            check = "inconsistent"
        return len(watts), telemetry, meter, check

    def changes(self, where):
        return [change for change in self.declarations.get(where, {}).values() if change]

    def solar(self, where):
        return 0

    def correction_of(self, where):
        return self.correction or ("observed" if self.is_second(where) else "declared")

    def level(self, where):
        samples, telemetry, meter, _ = self.energy(where)
        if meter is None:
            return telemetry
        allowed = max(Fraction(3, 100) * sum(self.meter[where].values()), self.floor_wh)
        return telemetry if samples and abs(telemetry - meter) <= allowed else meter

    def baseline(self, where, correction=None):
        before, correction = (where[0], where[1] - QUARTER), correction or self.correction_of(where)
        up, down = each_way(self.changes(before))
        if correction == "declared":
            return self.energy(before)[1] - (down - up) - self.solar(where)
        level = self.level(before)
        earlier = self.baseline(before, correction) if up or down else None
        if earlier is not None and correction == "held":
            return earlier - self.solar(where)
        if level is None:
            return None
        observed = down - up if earlier is None else sorted([-up, level - earlier, down])[1]
        return level - observed - self.solar(where)

    def has_readings(self, where):
        """From the period before the run, or only from the one before where no level is carried."""
        periods = [where, (where[0], where[1] - QUARTER)]
        while self.correction_of(where) in ("observed", "held") and self.changes(periods[-1]):
            periods.append((where[0], periods[-1][1] - QUARTER))
        return all(self.meter.get(period) for period in periods)

    def delivery(self, where, baseline, measured, watts):
        """The verdict, and what was delivered up and down."""
        changes = self.changes(where)
        up, down = each_way(changes if self.is_second(where) else [sum(changes)])
        below, above = (
            nearest(Fraction(w, 360)) for w in each_way([w - 4 * baseline for w in watts])
        )
        both, change = min(up, down, below, above), measured - baseline
        got = min(up, both + max(0, -change)), min(down, both + max(0, change))
        return "reliable" if got == (up, down) else "partial" if any(got) else "unreliable", *got

    def validation(self, where, now):
        before = where[0], where[1] - QUARTER
        *_, check_before = self.energy(before)
        _, telemetry, meter, check = self.energy(where)
        changes = self.changes(where)
        declared = sum(changes)
        baseline = measured = reason = None
        if check_before != "incomplete":
            baseline = self.baseline(where)
        if meter is not None and not self.is_second(where):
            measured = meter
        elif check != "incomplete":
            measured = telemetry

        if not any(changes):
            verdict, final, delivered = "withdrawn", True, 0
        elif "incomplete" in (check_before, check):
            reason = "telemetry_incomplete"
            if now > deadline(where[1]):
                verdict, final, delivered = "unverifiable", True, 0
            else:
                verdict, final, delivered = "pending", False, None
        elif "inconsistent" in (check_before, check):
            verdict, reason, final, delivered = "unverifiable", "telemetry_inconsistent", True, 0
        else:
            final = self.has_readings(where)
            verdict, up, down = self.delivery(where, baseline, measured, self.watts(where))
            delivered = down - up

        late = where in self.late or before in self.late
        energies = map(kwh, (baseline, measured, declared, delivered))
        values = (*energies, verdict, reason, final, late)
        imbalance = None
        if delivered is not None:
            imbalance = {"imbalance_kwh": kwh(declared - delivered), "final": final}
        elif where in self.ever_withdrawn:
            imbalance = {"imbalance_kwh": 0, "final": False}
        return dict(zip(FIELDS["validations"], values, strict=True)), imbalance
