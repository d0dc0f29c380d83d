"""Reading series, slopes and yearly energy."""

from collections.abc import Callable, Sequence

import polars as pl

from flexmon.crosszonal.files.quantities import TIME, Quantity
from flexmon.crosszonal.files.series_file import NO_SERIES, read_series_file
from flexmon.crosszonal.grid import ZONES
from flexmon.crosszonal.sensitivity import Slopes
from flexmon.crosszonal.series import Series
from flexmon.formats.drafts import GOOD, LINE, WITHIN, with_causes, with_fault
from flexmon.formats.input_file import FileArgument
from flexmon.formats.series.prices import zone_of
from flexmon.formats.side_tables.reader import FILE, TableReader
from flexmon.formats.side_tables.whole_table import Check, read_faultless
from flexmon.formats.tables.vocabulary import FIELDS, Field, Fields
from flexmon.formats.tables.words import respelt, with_choices
from flexmon.records.times import PERIOD_US

LARGEST = 1_000_000
"""In MW or in EUR/MWh."""
AREA = "CE"
_SLOPES: Fields = {"zone": FIELDS["zone"], "hour_cet": Field("number"), "slope": Field("number")}
_ENERGY: Fields = {
    "zone": FIELDS["zone"],
    "generation_twh": Field("number"),
    "load_twh": Field("number", "consumption_twh"),
}
_NEGATIVE = (
    "slope: {:g} is negative, so the price would fall as output rises, and the model cannot take "
    "that; give a positive slope, or 0 for a price that does not move"
)


class Reader(TableReader):
    """The reader of the cross-zonal tables."""

    def series(
        self,
        given: Sequence[FileArgument],
        quantity: Quantity,
        is_summand: Callable[[str], bool] = lambda heading: False,
    ) -> Series:
        """Read series. A later value replaces an earlier one, and an empty cell is a gap."""
        parts = self.each(given, lambda file: read_series_file(file, quantity, is_summand))
        rows = pl.concat([NO_SERIES.with_columns(pl.lit(0).alias(FILE)), *parts])
        rows = with_fault(rows, pl.col(TIME) % PERIOD_US != 0, f"{TIME}: not on a quarter hour")
        rows = with_fault(rows, pl.col("value").abs() > LARGEST, f"{quantity.name}: too large")
        # A row with a column for each zone is rejected once.
        self.without_bad(rows.filter(~GOOD).unique([FILE, WITHIN, LINE], maintain_order=True))
        rows = rows.filter(GOOD)
        for number, count in rows.filter(pl.col("value").is_null()).group_by(FILE).len().rows():
            self.read_summaries[number].count("empty values", count)
        rows = rows.drop_nulls("value")
        latest = rows.unique(["key", TIME], keep="last", maintain_order=True)
        if len(latest) < len(rows):
            repeated = rows.filter(pl.len().over("key", TIME) > 1)
            differs = pl.col("value").diff().over("key", TIME) != 0
            self.warn_of(repeated.filter(differs), "values that replace a different, earlier one")
        return Series(latest.select("key", "value", time_us=TIME))

    def slopes(self, given: Sequence[FileArgument]) -> Slopes:
        """Read the slopes. A later file's slope replaces an earlier file's."""

        def checked(rows: pl.DataFrame) -> pl.DataFrame:
            hour, slope = pl.col("hour_cet"), pl.col("slope")
            is_odd = (hour % 1 != 0) | ~hour.is_between(0, 23)
            rows = with_fault(with_zones(rows, ZONES), is_odd, "hour_cet: not one of 0 to 23")
            rows = with_causes(rows, slope < 0, "slope", _NEGATIVE.format)
            rows = with_fault(rows, slope.is_between(0, 0.001, "none"), "slope: below 0.001")
            is_again = ~pl.struct("zone", "hour_cet").is_first_distinct()
            return with_fault(rows, is_again, "zone: has a slope already, and can have only one")

        return Slopes(self._faultless(given, _SLOPES, ["hour_cet"], checked))

    def yearly_twh(self, given: Sequence[FileArgument]) -> dict[str, float]:
        """Generation plus load, of some zones and of the whole synchronous `AREA`."""

        def checked(rows: pl.DataFrame) -> pl.DataFrame:
            rows = with_zones(rows, [*ZONES, AREA])
            for name in ("generation_twh", "load_twh"):
                rows = with_fault(rows, pl.col(name) < 0, f"{name}: negative")
            return with_fault(rows, ~pl.col("zone").is_first_distinct(), "zone: given twice")

        rows = self._faultless(given, _ENERGY, [], checked)
        return dict(rows.select("zone", pl.col("generation_twh") + pl.col("load_twh")).rows())

    def _faultless(
        self, given: Sequence[FileArgument], fields: Fields, optional: list[str], checked: Check
    ) -> pl.DataFrame:
        """Read tables in which a fault stops the run, since every result rests on every row."""
        return pl.concat(self.each(given, lambda f: read_faultless(f, fields, optional, checked)))


def with_zones(rows: pl.DataFrame, allowed: Sequence[str]) -> pl.DataFrame:
    return with_choices(respelt(rows, "zone", zone_of), "zone", allowed)
