"""What the subcommands share: their input and their way of ending."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec
import polars as pl

from flexmon.engine.recomputation import Recomputation
from flexmon.formats.input_file import FileArgument
from flexmon.formats.read_summary import ReadSummary, listed
from flexmon.jobs.feeds import FileFeed
from flexmon.jobs.table_job import TableJob
from flexmon.mfrr.deliveries import with_deliveries
from flexmon.mfrr.files.reader import Reader
from flexmon.mfrr.files.terms_file import read_terms
from flexmon.mfrr.hourly_prices import HourlyPrices
from flexmon.mfrr.rules.calendar import FINLAND, delivery_day
from flexmon.records.inputs.prices import PRICES
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.reports.terminal.console import progress, say, show_read_summaries
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules

_COVERS_A_SLOT_SECONDS = 20
"""Held this long, each value fills a whole slot. The terms say how long it counts after that."""
_RULES = Rules(rulebook=1)
"""Elering's rulebook 2 is no part of Fingrid's terms."""


class Job(TableJob):
    """One run of an mFRR command."""

    def __init__(
        self,
        files: Mapping[str, list[FileArgument]],
        out: Path | None,
        terms: Path | None,
        now_ms: int,
    ) -> None:
        super().__init__(files, out)
        self.now_ms, self._has_own_terms = now_ms, terms is not None
        self.terms, self.reader = read_terms(terms), Reader(self.reject, FINLAND)
        self._read_summaries: list[ReadSummary] = []
        self._prices: HourlyPrices | None = None

    @property
    def read_summaries(self) -> list[ReadSummary]:
        return [*self.reader.read_summaries, *self._read_summaries]

    def prices(self) -> HourlyPrices:
        with closing(Recomputation(_RULES)) as recomputation:
            self._read_into(recomputation, PRICES.name)
            self._prices = HourlyPrices(recomputation.price_at)
        return self._prices

    def orders(self) -> pl.DataFrame:
        """Read the orders, with their outcomes if there is telemetry."""
        orders = self.reader.orders(self.given("orders"))
        short = sum(
            end_s - start_s < self.terms.on(delivery_day(start_s)).shortest_order_minutes * 60
            for start_s, end_s in orders.select("start", "end").iter_rows()
        )
        self.note(short, "Orders shorter than clause 5 allows, which are used as they stand")
        if not self.given(TELEMETRY.name):
            return orders
        with closing(Recomputation(_RULES)) as recomputation:
            self._read_into(recomputation, TELEMETRY.name)
            if len(points := sorted(recomputation.point_names)) > 1:
                self.note(
                    orders["metering_point"].null_count(),
                    f"Orders that name no point, and are judged on the sum of {listed(points)}",
                )
            judged = with_deliveries(orders, recomputation, self.terms)
        self.note(
            judged.filter(orders["ordered_at"].is_null(), outcome="short").height,
            "Short orders with no ordered_at, which miss any change before their start",
        )
        return judged

    def introduce(self) -> None:
        show_read_summaries(self.read_summaries)
        changed = " with the figures of --terms" if self._has_own_terms else ""
        say(f"\nBy Fingrid's hourly terms of 2019{changed}. They have since been revised.", "dim")

    def conclude(self) -> bool:
        if self._prices:
            hours = len(self._prices.taken_as_hourly)
            self.note(hours, "Hours whose one price is taken for all four quarters")
            self.note(len(self._prices.incomplete), "Hourly prices not used, for a missing quarter")
        return super().conclude()

    def _read_into(self, recomputation: Recomputation, topic: str) -> None:
        given = [
            replace(
                each, options=msgspec.structs.replace(each.options, zone=each.options.zone or "FI")
            )
            for each in self.given(topic)
        ]
        feed = FileFeed(
            given,
            self.now_ms,
            Rulebooks.of(_RULES),
            usual_zone=FINLAND,
            usual_hold_seconds=_COVERS_A_SLOT_SECONDS,
            usual_price_kind="day_ahead",
        )
        with progress() as show:
            feed.into(recomputation, self.reject, show)
        self._read_summaries += feed.read_summaries
