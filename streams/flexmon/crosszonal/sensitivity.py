"""How prices answer to a change in net position."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.crosszonal.hours import hours_of_day
from flexmon.errors import CannotRun


def alpha_of(slopes: Floats) -> Floats:
    """Invert slopes into EUR/MWh per MW.

    The thesis writes a slope of 0 for a price that does not move (4.5.2).
    """
    return np.divide(1, slopes, out=np.zeros(slopes.shape), where=slopes != 0)


class Slopes:
    """The slope in MW per EUR/MWh of each zone, or of each of its hours of the day."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._slopes = {(z, h): slope for z, h, slope in rows["zone", "hour_cet", "slope"].rows()}

    def alphas(self, hours: Ints, zones: Sequence[str]) -> Floats:
        clock, places = np.unique(hours_of_day(hours), return_inverse=True)
        slopes = [[self._slope(zone, hour) for zone in zones] for hour in clock.tolist()]
        return alpha_of(np.array(slopes))[places]

    def _slope(self, zone: str, hour: int) -> float:
        slope: float | None = self._slopes.get((zone, hour), self._slopes.get((zone, None)))
        if slope is None:
            at = f" at hour {hour}" if any(known == zone for known, _ in self._slopes) else ""
            raise CannotRun(
                f"--slopes: no slope for {zone}{at}, though --capacities has its border"
            )
        return slope
