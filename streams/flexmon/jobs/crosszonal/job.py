"""What the subcommands share: their input, and the hours that they can use."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from flexmon.columns import Floats, Ints
from flexmon.crosszonal.files import quantities
from flexmon.crosszonal.files.reader import Reader
from flexmon.crosszonal.grid import BORDERS
from flexmon.crosszonal.hours import first_hour_of
from flexmon.crosszonal.market import Market, assemble
from flexmon.crosszonal.series import Series
from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.formats.read_summary import ReadSummary
from flexmon.jobs.table_job import TableJob
from flexmon.records.times import format_time
from flexmon.reports.terminal.console import show_read_summaries
from flexmon.rules.periods import HOUR_SECONDS

_LONGEST_YEARS = 50
_UNBALANCED_MW = 1


class Job(TableJob):
    """One run of a cross-zonal command, on the days that were chosen."""

    def __init__(
        self,
        files: Mapping[str, list[FileArgument]],
        out: Path | None,
        first_day: date | None,
        last_day: date | None,
    ) -> None:
        super().__init__(files, out)
        self._days = first_day, last_day
        self.reader = Reader(self.reject)
        self.skipped = pl.DataFrame(schema={"hour_start": pl.Datetime, "cause": pl.String})

    @property
    def read_summaries(self) -> list[ReadSummary]:
        return self.reader.read_summaries

    @cached_property
    def prices(self) -> Series:
        return self.reader.series(self.given("prices"), quantities.PRICE)

    @cached_property
    def flows(self) -> Series:
        return self.flows_of("flows")

    def flows_of(self, flag: str) -> Series:
        flows = self.reader.series(self.given(flag), quantities.FLOW)
        for border in BORDERS:
            if len(given := flows.keys & {border.name, border.back.name}) == 1:
                self.notes.append(f"--{flag} has only {given.pop()}, so that is the net flow.")
        return flows

    def on_chosen_days(self, hours: Ints) -> Ints:
        first, last = self._days
        chosen = hours[hours >= first_hour_of(first)] if first else hours
        return chosen[chosen < first_hour_of(last, days_later=1)] if last else chosen

    def within(self, hours: Ints, flag: str) -> Ints:
        """Like `on_chosen_days`, but some must be left. `flag` is where they came from."""
        if not len(chosen := self.on_chosen_days(hours)):
            days = " on the chosen days" * bool(len(hours))
            raise self.refusal(f"--{flag}: gives no whole hour{days}")
        return chosen

    def span(self, hours: Ints, flag: str) -> Ints:
        """Like `within`, with the gaps filled in, so that they are noticed."""
        first, last = self.within(hours, flag)[[0, -1]]
        if last - first > _LONGEST_YEARS * 366 * 24:
            ends = " to ".join(format_time(int(hour) * HOUR_SECONDS) for hour in (first, last))
            raise self.refusal(f"--{flag}: {ends} is over {_LONGEST_YEARS} years; is one mistyped?")
        return np.arange(first, last + 1)

    def market(self, hours: Ints, quarters: Ints | None = None) -> Market:
        if not self.given("net-positions") and not self.given("flows"):
            raise CannotRun("the model needs --net-positions, or --flows on all its borders")
        prices, positions = self.prices, None
        capacities = self.reader.series(self.given("capacities"), quantities.CAPACITY)
        if given := self.given("net-positions"):
            positions = self.reader.series(given, quantities.NET_POSITION)
        market, self.skipped = assemble(hours, quarters, prices, capacities, positions, self.flows)
        causes = self.skipped.group_by("cause", maintain_order=True).agg(
            pl.len(), pl.first("hour_start")
        )
        told = [f"{c} ({n:,}, the first at {t:%Y-%m-%dT%H:%MZ})" for c, n, t in causes.rows()]
        if not len(market.hours):
            raise self.refusal(f"no hour can be modelled: {'; '.join(told[:3])}")
        rows = "Hours" if quarters is None else "Quarter hours"
        self.notes += [f"{rows} left out: {text}" for text in told]
        self.note(
            int((np.abs(market.net_positions.sum(axis=1)) > _UNBALANCED_MW).sum()),
            f"{rows} whose net positions do not add up to 0, so that prices move until they do "
            "(leave out trade with other zones, or give --flows instead)",
        )
        return market

    def alphas(self, market: Market) -> Floats:
        alphas = self.reader.slopes(self.given("slopes")).alphas(market.hours, market.zones)
        if fixed := [z for z, own in zip(market.zones, alphas.T, strict=True) if not own.all()]:
            self.notes.append(f"A slope of 0 holds the price still, in {', '.join(fixed)}.")
        return alphas

    def refusal(self, cause: str) -> CannotRun:
        """Make a refusal, after showing how the files were read, which is often the reason."""
        show_read_summaries(self.read_summaries)
        return CannotRun(cause)
