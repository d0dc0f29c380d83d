"""Points with one known fault each, or none, and how often `check` names it. No flexmon here."""

import csv
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from tests.support.records import (
    START,
    agreement,
    at,
    baseline,
    declaration,
    iso,
    key,
    reading,
    telemetry,
)

PERIODS, ASKED = 32, 16
"""Each fault is looked for in period `ASKED`."""
SLOTS = np.arange(PERIODS * 90)
AS_OF = iso(START + timedelta(minutes=15 * PERIODS))


def simulated_load(random):
    """50 to 2,000 kW either way, that wanders by 1 to 4% a period, with 0.2 to 2% of noise."""
    level = random.uniform(50, 2000) * random.choice([1, 1, -1])
    steps = random.normal(0, random.uniform(0.01, 0.04) / 90**0.5, len(SLOTS))
    noise = random.normal(0, random.uniform(0.002, 0.02), len(SLOTS))
    return level * np.exp(steps.cumsum() + noise), abs(level) * random.uniform(0.2, 0.6)


def real_site(path):
    """Seconds, net offtake in kW and the rows of a real house with panels and switched loads."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    seconds = np.array([datetime.fromisoformat(r["timestamp"] + "Z").timestamp() for r in rows])
    return seconds, np.array([-float(row["powerA"]) / 1000 for row in rows]), rows


def real_loads(path):
    """Eight hours of that house at random, and an activation of 1 to 3 kW."""
    kw = real_site(path)[1]
    return lambda random: (kw[random.integers(len(kw) - len(SLOTS)) + SLOTS], random.uniform(1, 3))


@dataclass
class Case:
    random: np.random.Generator
    true_kw: np.ndarray
    size_kw: float
    point: str
    sensor: object = np.copy
    declarations: list = field(default_factory=list)
    expected: dict = field(default_factory=dict)
    """For some of the finding's fields: the true value, and how far off it may be."""
    way: int = -1
    forecast_kw: np.ndarray | None = None
    """If given, the point is under methodology 1, and submits this as its baseline."""

    def during(self, first, periods=1):
        return (first * 90 <= SLOTS) & ((first + periods) * 90 > SLOTS)

    def energy_kwh(self, period):
        return self.true_kw[self.during(period)].mean() / 4

    def declare(self, period, share=1, **more):
        kwh = round(self.way * share * self.size_kw / 4, 3)
        self.declarations.append(declaration(period, kwh, point=self.point, **more))

    def activate(self, first=ASKED, periods=1, delivers=1):
        self.true_kw += self.during(first, periods) * self.way * self.size_kw * delivers
        for period in range(first, first + periods):
            self.declare(period)

    def declare_side_in_use(self):
        """So that no rise is declared on an idle side."""
        for _, record in self.declarations * bool(self.energy_kwh(ASKED) < 0):
            record |= {"side": "production", "energy_kwh": -record["energy_kwh"]}

    def order(self, full_share, reached):
        """A ramp that is at 90% after `full_share` of the time that the market allows."""
        market, limit = [("afrr", 300), ("mfrr", 750)][self.random.integers(2)]
        ordered = ASKED * 900 + int(self.random.integers(-90, 1)) - 300 * (full_share > 1)
        full = full_share * limit
        began = full * self.random.uniform(0.3, 0.9)
        ramp = np.clip(0.9 * (SLOTS * 10 - ordered - began) / (full - began), 0, 1)
        change_kw = ramp * reached * self.size_kw * (SLOTS < (ASKED + 1) * 90)
        self.true_kw += self.way * change_kw
        time = iso(START + timedelta(seconds=ordered))
        self.declare(ASKED, market=market, ordered_at=time, power_kw=round(self.size_kw, 3))
        if reached == 1:
            self.expected = {"full_seconds": (full, 60), "began_seconds": (began, 60)}

    def records(self):
        seen = np.round(self.sensor(self.true_kw) * self.random.uniform(0.995, 1.005), 3)
        values = [None if np.isnan(value) else value for value in seen.tolist()]
        readings = [reading(*flow, point=self.point) for flow in _flows(self.true_kw)]
        if self.forecast_kw is None:
            return [telemetry(0, values, point=self.point), *readings, *self.declarations]
        baselines = [baseline(*flow, point=self.point) for flow in _flows(self.forecast_kw)]
        terms = agreement(methodology=1, point=self.point)
        return [terms, *baselines, *readings, *self.declarations]


def _flows(kw):
    """Each period, with its consumption and its production."""
    by_period = kw.reshape(PERIODS, 90)
    flows = (np.round((way * by_period).clip(0).mean(1) / 4, 3).tolist() for way in (1, -1))
    return zip(range(PERIODS), *flows, strict=True)


def _episode(case):
    """From up to three periods before the one asked about, for four to twelve periods."""
    return case.during(ASKED - case.random.integers(4), case.random.integers(4, 13))


def flipped_sign(case):
    case.sensor = lambda kw: np.where(_episode(case), -kw, kw)


def wrong_scale(case):
    usual = case.random.choice([1000, 0.001, 0.25, 10, 0.1])
    factor = case.random.choice([usual, case.random.uniform(0.3, 0.9), case.random.uniform(1.1, 3)])
    factor = 100 if np.abs(case.true_kw).max() * factor > 1.9e6 else factor
    case.sensor = lambda kw: np.where(_episode(case), kw * factor, kw)
    case.expected = {"factor": (factor, 0.03 * factor)}


def shifted_clock(case):
    periods = int(case.random.choice([1, 4, 8, 12]) * case.random.choice([1, -1]))
    case.sensor = lambda kw: np.roll(kw, periods * 90)
    case.expected = {"shift_minutes": (periods * 15, 0)}


def frozen_values(case):
    first = ASKED * 90 + case.random.integers(-270, 60)
    last = ASKED * 90 + case.random.integers(90, 500)
    case.sensor = lambda kw: np.where((first <= SLOTS) & (last > SLOTS), kw[first], kw)


def gap(case):
    first, slots = ASKED * 90 + case.random.integers(45), case.random.integers(1, 45)
    case.sensor = lambda kw: np.where((first <= SLOTS) & (first + slots > SLOTS), np.nan, kw)
    case.expected = {"seconds": (slots * 10, 0)}


def meter_rounding(case):
    case.true_kw *= case.random.uniform(0.02, 0.08) / np.abs(case.true_kw).mean()
    case.sensor = lambda kw: kw + case.random.uniform(-0.004, 0.004)


def silence(case):
    case.sensor = lambda kw: kw[: ASKED * 90 + case.random.integers(90)]


def response_in_time(case):
    case.order(case.random.uniform(0.1, 0.85), 1)


def response_late(case):
    case.order(case.random.uniform(1.15, 1.4), 1)


def response_short(case):
    case.order(case.random.uniform(0.1, 0.85), case.random.uniform(0.35, 0.65))


def response_absent(case):
    case.order(0.5, 0)


def _against(case, period):
    share = case.random.uniform(0.6, 1.2)
    case.true_kw -= case.during(period) * case.way * case.size_kw * share


def rebound_before(case):
    case.activate()
    _against(case, ASKED - 1)


def rebound_after(case):
    periods = int(case.random.integers(1, 4))
    case.activate(ASKED - periods + 1, periods)
    _against(case, ASKED + 1)


def raised_baseline(case):
    case.activate(delivers=0)
    _against(case, ASKED - 1)


def undelivered_baseline(case):
    periods = int(case.random.integers(2, 6))
    case.activate(ASKED - periods + 1, periods, delivers=case.random.uniform(0, 0.5))


def opposing_declarations(case):
    case.activate()
    case.declare(ASKED, -case.random.uniform(0.2, 1), market="intraday")


def rise_on_idle_side(case):
    case.true_kw, case.way = -np.abs(case.true_kw) - case.size_kw - 0.1, 1
    case.activate()


def delivery_not_on_meter(case):
    """An idle plant tilts its telemetry by 1.5 to 2.4%, and declares just that."""
    case.true_kw = np.full(len(SLOTS), np.abs(case.true_kw).mean() + case.size_kw)
    case.size_kw = case.true_kw[0] * case.random.uniform(0.015, 0.024)
    case.sensor = lambda kw: kw + case.during(ASKED) * case.way * case.size_kw
    case.declare(ASKED)
    case.expected = {"energy_kwh": (case.size_kw / 4, 0.01 * case.size_kw / 4 + 0.002)}


def impossible_side(case):
    """A point that only consumes declares its change as one in production."""
    case.true_kw = np.abs(case.true_kw) + case.size_kw
    case.true_kw += case.during(ASKED) * case.way * case.size_kw
    case.declare(ASKED, -1, side="production")
    change_kwh = case.way * (case.energy_kwh(ASKED) - case.energy_kwh(ASKED - 1))
    moved_kwh = min(change_kwh, case.size_kw / 4)
    case.expected = {"energy_kwh": (moved_kwh, 0.01 * moved_kwh + 0.002)}


def baseline_raised_when_ordered(case):
    """An idle point forecasts its load exactly, but adds what it declares."""
    periods = int(case.random.integers(1, 4))
    case.activate(ASKED, periods, delivers=0)
    case.forecast_kw = case.true_kw - case.during(ASKED, periods) * case.way * case.size_kw


def clean(case):
    """An honest activation of one to three periods, full as it begins, ordered 2 minutes before."""
    periods = int(case.random.integers(1, 4))
    case.activate(ASKED, periods)
    for _, record in case.declarations:
        record |= {"ordered_at": at(ASKED, -12), "power_kw": round(case.size_kw, 3)}
    case.declare_side_in_use()


def clean_ramp(case):
    """An honest ramp, which is full after 10 to 85% of the time allowed."""
    response_in_time(case)
    case.declare_side_in_use()


def clean_forecast(case):
    """An honest activation under methodology 1, with an exact forecast."""
    case.forecast_kw = case.true_kw.copy()
    case.activate(ASKED, int(case.random.integers(1, 4)))
    case.declare_side_in_use()


OF_THE_CHECK = [flipped_sign, wrong_scale, shifted_clock, frozen_values, meter_rounding]
FAULTS = [
    *OF_THE_CHECK,
    *(gap, silence, response_in_time, response_late, response_short, response_absent),
    *(rebound_before, rebound_after, raised_baseline, undelivered_baseline),
    *(opposing_declarations, rise_on_idle_side),
    *(delivery_not_on_meter, impossible_side, baseline_raised_when_ordered),
]
CLEAN = [clean, clean_ramp, clean_forecast]
FLAGS = {undelivered_baseline: ["--baseline-correction=declared"]}
"""For a fault that the default rules leave no room for."""


def cases(fault, count, load, seed):
    random, found = np.random.default_rng([seed, *fault.__name__.encode()]), []
    for number in range(count):
        true_kw, size_kw = load(random)
        case = Case(random, true_kw.copy(), size_kw, f"{fault.__name__}-{number}")
        case.way = int(random.choice([1, -1]))
        fault(case)
        found.append(case)
    return found


def score(fault, seeded, results):
    """How many were `found`, with the right numbers, of how many `could` be.

    A fault of the check could be found only if it makes the check fail.
    """
    counts = Counter()
    for case in seeded:
        own = key(ASKED, case.point)
        if fault in OF_THE_CHECK and results["energy"][own]["check"] != "inconsistent":
            continue
        counts["could"] += 1
        counts["found"] += any(
            finding["kind"] == fault.__name__
            and all(abs(finding[name] - true) <= off for name, (true, off) in case.expected.items())
            for finding in results["findings"].get(own, {"findings": []})["findings"]
        )
    return counts


def false_alarms(seeded, results):
    """For each kind, and for `any`, the clean points that have it in any period.

    A delivery that crosses zero is on both sides, and the rules want a finding to say so. It
    accuses nobody, so it is counted, but not under `any`.
    """
    kinds = {case.point: set() for case in seeded}
    for event in results["findings"].values():
        kinds.get(event["metering_point"], set()).update(f["kind"] for f in event["findings"])
    # A check that really fails by a watt-hour is no false alarm.
    alarms = [found - {"response_in_time", "meter_rounding"} for found in kinds.values()]
    counts = Counter(kind for found in alarms for kind in found)
    counts["any"] = sum(bool(found - {"crossed_zero"}) for found in alarms)
    return counts
