"""A run's reserve responses at a glance."""

from flexmon.reports.explanation.reserves import MARKET_NAMES, WHOSE_TOLERANCES
from flexmon.reports.reserve_counts import ReserveCounts
from flexmon.reports.terminal.console import console, counted, printable, say, table

_LISTED = 12


class ReserveSummary(ReserveCounts):
    """The counts as the terminal shows them."""

    def show(self) -> None:
        if not self:
            return
        total, columns, (worst, units) = self.total, self.headings, self.worst_first(_LISTED)
        periods = counted(self.periods, "committed period")
        say(f"\nReserves against their signals: {periods}", "bold")
        rows = table("point", "market", *(f">{heading}" for heading in columns.values()))
        for each in worst:
            counts = (f"{each[name]:,}" for name in columns)
            rows.add_row(printable(each["point"]), MARKET_NAMES[each["market"]], *counts)
        if units > _LISTED:
            rows.add_row(f"all {units:,}", "", *(f"{total[n]:,}" for n in columns))
        console().print(rows)
        if self.causes:
            say(f"  Periods by cause: {self.causes}")
        say(f"  {WHOSE_TOLERANCES}", "dim")
