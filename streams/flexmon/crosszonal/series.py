"""The values of some zones, or of some directions, by the hour or by the quarter hour."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.crosszonal.grid import Border
from flexmon.crosszonal.hours import MARKET_CLOCK
from flexmon.records.times import HOUR_US, PERIOD_US
from flexmon.rules.periods import PERIODS_PER_HOUR

_TIME = pl.col("time_us")
_ByKey = dict[tuple[object, ...], pl.DataFrame]


class Series:
    """The values of one quantity, for each zone or direction."""

    def __init__(self, rows: pl.DataFrame) -> None:
        """Hold rows of `key`, `time_us` and `value`. One with no time stands for each missing one.

        A value lasts as long as the finest step of its key and day.
        """
        self._standing = dict(rows.filter(_TIME.is_null()).select("key", "value").rows())
        day = _TIME.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(MARKET_CLOCK.key).dt.date()
        step = pl.when(_TIME % HOUR_US == 0).then(4).when(_TIME % (2 * PERIOD_US) == 0).then(2)
        self._timed = (
            rows.drop_nulls("time_us")
            .with_columns(quarters=step.otherwise(1), day=day)
            .with_columns(pl.min("quarters").over("key", "day"))
        )
        hourly = (
            self._timed.group_by("key", at=_TIME // HOUR_US)
            .agg(pl.mean("value"), pl.sum("quarters"))
            .filter(quarters=PERIODS_PER_HOUR)
            .sort("at")
        )
        self._hourly: _ByKey = hourly.partition_by("key", as_dict=True)
        self.keys: set[str] = set(rows["key"].unique())
        self.hours: Ints = hourly["at"].unique(maintain_order=True).to_numpy()
        """Those for which some key has a value throughout."""

    def at(self, hours: Ints, keys: Sequence[str], quarters: Ints | None = None) -> Floats:
        """A column for each key, with NaN where a value is missing.

        It has each hour's mean, or with `quarters` the value in that quarter of each hour.
        """
        times = hours if quarters is None else hours * PERIODS_PER_HOUR + quarters
        by_key = self._hourly if quarters is None else self._quarterly
        found = np.empty((len(hours), len(keys)))
        for column, key in enumerate(keys):
            found[:, column] = self._standing.get(key, np.nan)
            if (own := by_key.get((key,))) is not None:
                known = own["at"].to_numpy()
                places = known.searchsorted(times).clip(max=len(known) - 1)
                is_known = known[places] == times
                found[is_known, column] = own["value"].to_numpy()[places[is_known]]
        return found

    def covers(self, border: Border) -> bool:
        return border.name in self.keys or border.back.name in self.keys

    def net_flow(self, hours: Ints, border: Border, quarters: Ints | None = None) -> Floats:
        """A border's net flow. One that is given in one direction alone is its net flow already."""
        there, back = self.at(hours, [border.name, border.back.name], quarters).T
        if border.back.name not in self.keys:
            return np.asarray(there)
        return np.asarray(there - back if border.name in self.keys else -back)

    @cached_property
    def _quarterly(self) -> _ByKey:
        first = _TIME // PERIOD_US
        spread = self._timed.with_columns(at=pl.int_ranges(first, first + pl.col("quarters")))
        return spread.explode("at").sort("at").partition_by("key", as_dict=True)
