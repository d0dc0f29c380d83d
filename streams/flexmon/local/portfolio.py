"""The demo's simulated portfolio: one morning, and a site for each way that things can go."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np

from flexmon.columns import Floats
from flexmon.records.field_types import PriceKind, Side
from flexmon.records.inputs.activations import Activation
from flexmon.records.inputs.agreements import Agreement
from flexmon.records.inputs.meter_readings import MeterReading
from flexmon.records.inputs.orders import Order
from flexmon.records.inputs.prices import Price
from flexmon.records.inputs.telemetry import Telemetry
from flexmon.records.times import MICROSECONDS, format_time, parse_time
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.periods import PERIOD_SECONDS, PERIODS_PER_HOUR, SLOTS_PER_PERIOD

Record = Telemetry | MeterReading | Activation | Agreement | Order | Price

_PROVIDER, _OWN_BRP, _OTHER_BRP = "demo-aggregator", "aggregators-brp", "suppliers-brp"
_PERIODS = 3
_ORDERED = 1
"""The period, of the three, in which the operator asks for a change."""


@dataclass(frozen=True)
class Act:
    """One act of the demo's story: a title, and the records that it publishes."""

    title: str
    records: list[Record]


@dataclass
class Site:
    """One simulated metering point: its story, its true power and what it declares."""

    name: str
    story: str
    true_kw: Floats
    """What really flows at the grid point, and so what the official meter counts."""
    side: Side
    declared_kwh: dict[int, float]
    start: datetime
    sensor_gain: Floats | float = 1.0
    gap: Sequence[int] = ()

    def period_start(self, period: int) -> str:
        return format_time(int(self.start.timestamp()) + period * PERIOD_SECONDS)

    @property
    def end_ms(self) -> int:
        return (int(self.start.timestamp()) + _PERIODS * PERIOD_SECONDS) * 1000

    def declaration(self, period: int, energy_kwh: float) -> Activation:
        start = self.period_start(period)
        ordered_at = format_time(parse_time(self.period_start(_ORDERED)) // MICROSECONDS - 120)
        return Activation(
            self.name, start, "mfrr", self.side, energy_kwh, _PROVIDER, ordered_at=ordered_at
        )

    def agreement(self) -> Agreement:
        """The site's agreement. Only the battery is in the provider's own balance."""
        point_brp = _OWN_BRP if self.name == "battery" else _OTHER_BRP
        return Agreement(self.name, _PROVIDER, _OWN_BRP, point_brp, 2, self.period_start(0))

    def telemetry(self, period: int, *, with_gap: bool = True) -> Telemetry:
        values = np.round(self.true_kw * self.sensor_gain, 3).astype(object)
        values[list(self.gap) if with_gap else []] = None
        return Telemetry(self.name, self.period_start(period), values[_slots(period)].tolist())

    def reading(self, period: int, error: float = 1.0) -> MeterReading:
        power = self.true_kw[_slots(period)] * error
        consumption, production = (
            round(float(flow.clip(0).mean()) / PERIODS_PER_HOUR, 3) for flow in (power, -power)
        )
        return MeterReading(self.name, self.period_start(period), consumption, production)


def sites(seed: int, now: datetime) -> list[Site]:
    """Make the demo's sites.

    Each outcome has a margin far wider than the noise, so every seed tells the same story.
    """
    random, start = np.random.default_rng(seed), _latest_morning(now)

    def power(*levels_kw: float) -> Floats:
        """One level for each period, reached within half a minute, with some noise."""
        steps = np.repeat([levels_kw[0], *levels_kw], SLOTS_PER_PERIOD)
        ramped = np.convolve(steps, np.ones(3) / 3)[SLOTS_PER_PERIOD : len(steps)]
        return ramped * (1 + random.normal(0, 0.004, len(ramped)))

    drift = np.interp(np.arange(_PERIODS * SLOTS_PER_PERIOD), [80, 180], [1, 1.12])
    gap = range(120, 132)
    site = partial(Site, start=start, side="consumption", declared_kwh={_ORDERED: -20})
    return [
        site(
            "battery",
            "swings from charging to discharging, for two periods",
            power(40, -490, -505),
            side="production",
            declared_kwh={1: 125, 2: 125},
        ),
        site("heat-pumps", "only some of them switch off", power(300, 255, 310)),
        site("factory", "declares a cut, and carries on", power(1800, 1830, 1820)),
        site(
            "solar-park",
            "curtails, but its sensor drifts",
            power(-600, -380, -640),
            side="production",
            sensor_gain=drift,
        ),
        site(
            "solar-battery",
            "the panels stop and the battery fills in: a rebound behind one meter",
            power(-80, 0, -80) + power(0, -82, 0),
            side="production",
        ),
        site("sawmill", "delivers, but its meter is misread at first", power(500, 400, 500)),
        site(
            "ev-depot", "delivers, with a gap that is filled later", power(250, 150, 250), gap=gap
        ),
        site(
            "cold-store",
            "had a gap three days ago, and the deadline has passed",
            power(200, 100, 200),
            start=start - timedelta(days=3),
            gap=gap,
        ),
        site("greenhouse", "withdraws a declaration made by mistake", power(90, 92, 91)),
    ]


def acts(portfolio: list[Site]) -> list[Act]:
    named = {site.name: site for site in portfolio}
    periods = [(site, period) for period in range(_PERIODS) for site in portfolio]
    misread = ("sawmill", _ORDERED)
    return [
        Act(
            "The operator orders, and the aggregator declares what each point will deliver",
            [
                *(site.agreement() for site in portfolio),
                *_market(named["battery"]),
                *(
                    site.declaration(*each)
                    for site in portfolio
                    for each in site.declared_kwh.items()
                ),
            ],
        ),
        Act("10-second telemetry arrives", [site.telemetry(period) for site, period in periods]),
        Act(
            "The official meters report",
            [site.reading(p, 1.25 if (site.name, p) == misread else 1) for site, p in periods],
        ),
        Act(
            "Corrections come in",
            [
                named["sawmill"].reading(_ORDERED),
                named["ev-depot"].telemetry(_ORDERED, with_gap=False),
                named["greenhouse"].declaration(_ORDERED, 0),
            ],
        ),
    ]


def _market(site: Site) -> list[Record]:
    prices: dict[PriceKind, float] = {"day_ahead": 90, "imbalance": 350}
    return [
        Order(_PROVIDER, site.period_start(1), "mfrr", "up", energy_kwh=205, price_eur_mwh=300),
        Order(_PROVIDER, site.period_start(1), "mfrr", "down", energy_kwh=40, price_eur_mwh=-40),
        Order(_PROVIDER, site.period_start(2), "mfrr", "up", energy_kwh=125, price_eur_mwh=280),
        *(Price(site.period_start(period), *each) for period in (1, 2) for each in prices.items()),
    ]


def _latest_morning(now: datetime) -> datetime:
    """The start of the latest 09:00 to 09:45, local time, that is over. Its deadline is to come."""
    day = now.astimezone(MARKET_ZONE).date()
    start = datetime.combine(day, time(9), MARKET_ZONE)
    is_over = now >= start + timedelta(seconds=_PERIODS * PERIOD_SECONDS)
    return start if is_over else start - timedelta(days=1)


def _slots(period: int) -> slice:
    return slice(period * SLOTS_PER_PERIOD, (period + 1) * SLOTS_PER_PERIOD)
