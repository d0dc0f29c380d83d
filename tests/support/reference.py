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


class Reference:
    def __init__(self, min_samples=90, floor_wh=0):
        self.min_samples, self.floor_wh = min_samples, floor_wh
        self.slots = defaultdict(dict)
        self.meter = defaultdict(dict)
        self.declarations = defaultdict(dict)
        self.late, self.ever_declared, self.ever_withdrawn = set(), set(), set()

    def add(self, topic, record, arrival=None):
        point = record["metering_point"]
        if topic == "telemetry":
            values = record["power_kw"]
            for i, value in enumerate(values if isinstance(values, list) else [values]):
                seconds = math.floor(datetime.fromisoformat(record["start"]).timestamp()) + 10 * i
                period = datetime.fromtimestamp(seconds - seconds % 900, UTC)
                if value is not None:
                    self.slots[point, period][seconds // 10] = milli(value)
                    if arrival and arrival > deadline(period):
                        self.late.add((point, period))
            return
        where = point, datetime.fromisoformat(record["period_start"]).astimezone(UTC)
        if topic == "meter-readings":
            for side in ("consumption_kwh", "production_kwh"):
                if side in record:
                    self.meter[where][side] = milli(record[side])
        else:
            change = milli(record["energy_kwh"]) * (1 if record["side"] == "consumption" else -1)
            self.declarations[where][record["market"], record["side"], record.get("id")] = change
            (self.ever_declared if change else self.ever_withdrawn).add(where)

    def results(self, now):
        """For a time at which every period is over."""
        found = {topic: {} for topic in FIELDS}
        for where in {*self.slots, *self.meter, *self.ever_declared}:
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
        watts = list(self.slots.get(where, {}).values())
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

    def validation(self, where, now):
        before = where[0], where[1] - QUARTER
        _, telemetry_before, meter_before, check_before = self.energy(before)
        _, telemetry, meter, check = self.energy(where)
        changes = list(self.declarations[where].values())
        declared = sum(changes)
        baseline = measured = reason = None
        if check_before != "incomplete":
            baseline = telemetry_before - sum(self.declarations.get(before, {}).values())
        if meter is not None:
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
            final = meter_before is not None and meter is not None
            delivered = sorted([0, measured - baseline, declared])[1]
            if delivered == declared:
                verdict = "reliable"
            else:
                verdict = "partial" if delivered else "unreliable"

        late = where in self.late or before in self.late
        energies = map(kwh, (baseline, measured, declared, delivered))
        values = (*energies, verdict, reason, final, late)
        imbalance = None
        if delivered is not None:
            imbalance = {"imbalance_kwh": kwh(declared - delivered), "final": final}
        elif where in self.ever_withdrawn:
            imbalance = {"imbalance_kwh": 0, "final": False}
        return dict(zip(FIELDS["validations"], values, strict=True)), imbalance
