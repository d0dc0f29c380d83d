"""What is known of some hours on the day before: the reference day, and the borders' capacity."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from flexmon.columns import Flags, Floats, Ints
from flexmon.crosszonal.grid import BORDERS, ZONES, Border
from flexmon.crosszonal.hours import REFERENCE_LAG, starts
from flexmon.crosszonal.series import Series
from flexmon.errors import CannotRun


@dataclass(frozen=True)
class Market:
    """The model's input, with a row for each hour and a column for each zone or border."""

    zones: list[str]
    borders: list[Border]
    hours: Ints
    prices: Floats
    net_positions: Floats
    """In MW. Export is positive."""
    capacity_there: Floats
    capacity_back: Floats
    quarters: Ints | None = None
    """Each row's quarter of its hour, if the rows are not whole hours."""

    def take(self, rows: Flags | slice) -> Self:
        return replace(
            self,
            hours=self.hours[rows],
            prices=self.prices[rows],
            net_positions=self.net_positions[rows],
            capacity_there=self.capacity_there[rows],
            capacity_back=self.capacity_back[rows],
            quarters=None if self.quarters is None else self.quarters[rows],
        )

    def spreads(self, prices: Floats) -> Floats:
        """How much dearer each border's sink is than its source."""
        return prices @ -incidence(self.zones, self.borders).T


def incidence(zones: list[str], borders: list[Border]) -> Floats:
    """The matrix that turns flows on the borders into the zones' net positions."""
    return np.array([[(z == b.source) - (z == b.sink) for z in zones] for b in borders], float)


def assemble(
    hours: Ints,
    quarters: Ints | None,
    prices: Series,
    capacities: Series,
    net_positions: Series | None,
    flows: Series,
) -> tuple[Market, pl.DataFrame]:
    """The hours that can be modelled, and each other hour with its cause.

    The capacities choose the borders. Without net positions, the flows on those give them.
    """
    borders = list(filter(capacities.covers, BORDERS))
    if not borders:
        raise CannotRun(f"--capacities: none is for {', '.join(b.name for b in BORDERS)}")
    zones = [zone for zone in ZONES if any(zone in border for border in borders)]
    there, back = [b.name for b in borders], [b.back.name for b in borders]
    reference, faults = hours - REFERENCE_LAG, dict[str, Flags]()

    def needed(cause: str, keys: list[str], values: Floats) -> Floats:
        faults.update(zip(map(cause.format, keys), np.isnan(values).T, strict=True))
        return values

    earlier = "{} a day earlier"
    reference_prices = needed(
        f"no price for {earlier}", zones, prices.at(reference, zones, quarters)
    )
    if net_positions:
        positions = net_positions.at(reference, zones, quarters)
        needed(f"no net position for {earlier}", zones, positions)
    else:
        net = np.column_stack([flows.net_flow(reference, border, quarters) for border in borders])
        positions = needed(f"no flow for {earlier}", there, net) @ incidence(zones, borders)
    limits = [
        needed("no capacity for {}", way, capacities.at(hours, way, quarters))
        for way in (there, back)
    ]
    # A negative capacity forces a flow the other way, which must then have room for it.
    for border, clash in zip(borders, (limits[0] + limits[1] < 0).T, strict=True):
        faults[f"infeasible: the two capacities of {border.name} add up to less than 0"] = clash

    causes = np.array(list(faults.values()))
    is_bad = np.asarray(causes.any(axis=0))
    first_causes = pl.Series("cause", list(faults)).gather(causes.argmax(axis=0)[is_bad])
    market = Market(
        zones, borders, hours, reference_prices, positions, limits[0], limits[1], quarters
    )
    return market.take(~is_bad), pl.DataFrame(
        [starts(hours, quarters).filter(is_bad), first_causes]
    )
