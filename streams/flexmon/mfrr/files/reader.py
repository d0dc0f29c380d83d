"""Reading the tables of obligations, bids and orders."""

from collections.abc import Sequence

import polars as pl

from flexmon.formats.drafts import with_fault, with_needed
from flexmon.formats.input_file import FileArgument
from flexmon.formats.side_tables.reader import TableReader
from flexmon.formats.side_tables.whole_table import Check
from flexmon.mfrr.files.columns import columns, in_rules_units, on_the_hour
from flexmon.rules.periods import DAY_SECONDS

_LONGEST_OBLIGATION_DAYS, _LONGEST_ORDER_DAYS = 3660, 31


class Reader(TableReader):
    """The reader of the mFRR tables, which checks their rows and gives them in the rules' units."""

    def obligations(self, given: Sequence[FileArgument]) -> pl.DataFrame:
        def checked(rows: pl.DataFrame) -> pl.DataFrame:
            rows = _with_span(on_the_hour(rows, "start", "end"), _LONGEST_OBLIGATION_DAYS)
            rows = with_fault(rows, pl.col("price_eur_mw_h") < 0, "price_eur_mw_h: negative")
            return rows.with_columns(pl.col("direction").fill_null("up"))

        needed = ["start", "id", "kind", "end", "mw", "price_eur_mw_h"]
        rows = self._good(given, needed, ["direction"], checked)
        rows = self.latest(rows, "id", "direction", "start")
        earlier_end = pl.col("end").cum_max().shift().over("id", "direction", order_by="start")
        cause = "id: another row with this id and direction covers some of these hours"
        return _joined(self.without_bad(with_fault(rows, pl.col("start") < earlier_end, cause)))

    def bid_log(self, given: Sequence[FileArgument]) -> pl.DataFrame:
        def checked(rows: pl.DataFrame) -> pl.DataFrame:
            return on_the_hour(rows, "hour_start").with_columns(pl.col("direction").fill_null("up"))

        return self._good(given, ["hour_start", "submitted_at", "mw"], ["direction"], checked)

    def orders(self, given: Sequence[FileArgument]) -> pl.DataFrame:
        def checked(rows: pl.DataFrame) -> pl.DataFrame:
            ordered = pl.col("ordered_at")
            is_odd = (ordered >= pl.col("end")) | (ordered < pl.col("start") - DAY_SECONDS)
            rows = with_fault(rows, is_odd, "ordered_at: after the end, or over a day ahead")
            return _with_span(rows, _LONGEST_ORDER_DAYS)

        more = ["carried_out", "id", "ordered_at", "price_eur_mwh", "special", "side", "brp"]
        needed = ["start", "end", "mw", "direction"]
        rows = self._good(given, needed, [*more, "metering_point"], checked)
        rows = self.latest(rows, "id", "direction", "start")
        is_again = ~pl.struct(*needed, *more, "metering_point").is_first_distinct()
        self.warn_of(rows.filter(is_again), "repeated orders with no id, which count again")
        return rows.with_columns(
            pl.col("carried_out").fill_null(True), pl.col("special").fill_null(False)
        )

    def drafts(
        self, given: Sequence[FileArgument], needed: Sequence[str], optional: Sequence[str]
    ) -> pl.DataFrame:
        """Every row, good or bad. The first field's time orders them."""
        names = [*needed, *optional]
        is_a_log = all(each.topic == "bids" for each in given)
        return in_rules_units(
            self.rows(given, columns(*names), optional, continuous=is_a_log), names
        )

    def _good(
        self, given: Sequence[FileArgument], needed: list[str], optional: list[str], checked: Check
    ) -> pl.DataFrame:
        return self.without_bad(checked(with_needed(self.drafts(given, needed, optional), needed)))


def _joined(obligations: pl.DataFrame) -> pl.DataFrame:
    """Join rows that only carry on where another ended: one obligation has one mean a week."""
    same = ["id", "direction", "kind", "mw", "price_eur_mw_h"]
    is_new = pl.col("start").ne_missing(pl.col("end").shift())
    stretch = is_new.cum_sum().over(same, order_by="start")
    joined = obligations.group_by(*same, stretch=stretch, maintain_order=True)
    return joined.agg(pl.min("start"), pl.max("end")).drop("stretch")


def _with_span(rows: pl.DataFrame, longest_days: int) -> pl.DataFrame:
    seconds = pl.col("end") - pl.col("start")
    rows = with_fault(rows, seconds <= 0, "end: not after start")
    cause = f"end: over {longest_days:,} days after start"
    rows = with_fault(rows, seconds > longest_days * DAY_SECONDS, cause)
    return with_fault(rows, pl.col("mw") == 0, "mw: not above 0")
