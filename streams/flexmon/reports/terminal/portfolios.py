"""Providers' orders, accuracy and overlapping agreements at a glance."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from flexmon.columns import in_batches
from flexmon.engine.facts.agreements import Overlap
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.records.outputs.portfolio_imbalances import PortfolioImbalanceResult
from flexmon.records.times import format_time
from flexmon.reports.terminal.console import console, counted, printable, say, table
from flexmon.rules.accuracy import LIMIT_PERCENT
from flexmon.rules.periods import PERIOD_SECONDS

_LISTED = 12


class PortfolioSummary:
    """Each provider's sums over its pools, and its monthly baseline accuracy."""

    def __init__(self) -> None:
        self._pools: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._has_netted = False
        self._overlaps, self._first_overlaps = 0, list[Overlap]()
        self._months: list[BaselineAccuracyResult] = []

    def add(
        self, pools: Sequence[PortfolioImbalanceResult], months: Sequence[BaselineAccuracyResult]
    ) -> None:
        for pool in pools:
            is_pending = pool.status == "pending"
            short_kwh = pool.ordered_kwh - pool.delivered_kwh
            energies = {
                "ordered": pool.ordered_kwh,
                "delivered": pool.delivered_kwh,
                "netted": pool.delivered_kwh if pool.netted_kwh is None else pool.netted_kwh,
                "least": pool.least_short_kwh or 0 if is_pending else short_kwh,
                "most": short_kwh,
            }
            sums = {name: round(energy_kwh * 1000) for name, energy_kwh in energies.items()}
            self._pools[pool.provider].update(sums, pools=1, pending=is_pending)
            self._has_netted |= pool.netted_kwh is not None
        self._months += [month for month in months if month.periods]

    def add_overlaps(self, overlaps: Iterable[Overlap]) -> None:
        for some in in_batches(overlaps):
            self._overlaps += len(some)
            self._first_overlaps = sorted(self._first_overlaps + some)[:_LISTED]

    def show(self) -> None:
        if self._pools:
            say(f"\nOrders against delivery: {counted(len(self._pools), 'provider')}", "bold")
            names = ["ordered", "delivered", *["netted"] * self._has_netted]
            rows = table(
                "provider", ">pools", ">pending", *(f">{n} kWh" for n in (*names, "short"))
            )
            for provider, sums in sorted(self._pools.items())[:_LISTED]:
                counts = (f"{sums[name]:,}" for name in ("pools", "pending"))
                energies = (f"{sums[name] / 1000:,.3f}" for name in names)
                short = dict.fromkeys(f"{sums[name] / 1000:,.3f}" for name in ("least", "most"))
                rows.add_row(printable(provider), *counts, *energies, " to ".join(short))
            console().print(rows)
        if self._months:
            say(f"\nBaseline accuracy so far; the limit is {LIMIT_PERCENT}%", "bold")
            rows = table("provider", "month", ">error %", "", "standing", "worst point")
            for month in self._months[-_LISTED:]:
                worst = month.worst_points[0].metering_point if month.worst_points else ""
                outcome = "-", "no baselines"
                if month.error_pct is not None:
                    outcome = f"{month.error_pct:.2f}", "passes" if month.passes else "fails"
                rows.add_row(
                    printable(month.provider), month.month, *outcome, month.standing, worst
                )
            console().print(rows)
        if self._overlaps:
            say(f"\nOverlapping agreements: {self._overlaps:,}", "bold yellow")
        for point, provider, other, first, _ in self._first_overlaps:
            say(
                f"  {point}: {printable(f'{provider} and {other}')}, "
                f"from {format_time(first * PERIOD_SECONDS)}"
            )
