"""A run's results at a glance."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
from rich.table import Table
from rich.text import Text

from flexmon.columns import distinct
from flexmon.engine.facts.agreements import Overlap
from flexmon.records.contract import Output
from flexmon.records.field_types import CheckName, VerdictName
from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY
from flexmon.records.outputs.energy import ENERGY, EnergyResult
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.portfolio_imbalances import PORTFOLIO_IMBALANCES
from flexmon.records.outputs.reserve_responses import RESERVE_RESPONSES
from flexmon.records.outputs.validations import VALIDATIONS, ValidationResult, unsigned_kwh
from flexmon.reports.terminal.console import console, counted, say, table
from flexmon.reports.terminal.findings import FindingsSummary
from flexmon.reports.terminal.portfolios import PortfolioSummary
from flexmon.reports.terminal.reserves import ReserveSummary
from flexmon.rules.meter_check import METER_STEP_WH

_LISTED = 12
_WIDE = 100
_REASONS = {"telemetry_incomplete": "incomplete", "telemetry_inconsistent": "3% check"}
_COLOURS = {
    "reliable": "green",
    "consistent": "green",
    "partial": "yellow",
    "incomplete": "yellow",
    "unreliable": "red",
    "inconsistent": "red",
    "unverifiable": "magenta",
}


class Summary:
    """Counts a run's results, and prints what a person should see first."""

    def __init__(self) -> None:
        self._points = np.empty(0, np.int64)
        """The hashes of their ids, since a million ids would take 200 MB."""
        self._starts: set[str] = set()
        self._checks: Counter[str] = Counter()
        self._by_meter_step = 0
        self._failures: list[EnergyResult] = []
        self._verdicts: Counter[str] = Counter()
        self._sums_wh: Counter[tuple[str, str]] = Counter()
        self._provisional = self._late = self._lacking_earlier = 0
        self._validations: list[ValidationResult] = []
        self._uncounted: Counter[str] = Counter()
        self._portfolios = PortfolioSummary()
        self._findings = FindingsSummary()
        self._reserves = ReserveSummary()
        self.replaced_declarations = 0
        self.files_begin = ""
        """The first period that the files have data for. Set it before any result is added."""

    def add(self, values: Mapping[Output, Sequence[Any]]) -> None:
        """Count results. Each key's current value must come only once."""
        self._add(values.get(ENERGY, ()), values.get(VALIDATIONS, ()))
        self._findings.add(values.get(FINDINGS, ()))
        self._reserves.add(values.get(RESERVE_RESPONSES, ()))
        self._portfolios.add(
            values.get(PORTFOLIO_IMBALANCES, ()), values.get(BASELINE_ACCURACY, ())
        )

    def _add(self, energy: Sequence[EnergyResult], validations: Sequence[ValidationResult]) -> None:
        for results in (energy, validations):
            hashes = np.fromiter(map(hash, {each.metering_point for each in results}), np.int64)
            self._points = distinct(np.append(self._points, hashes))
            self._starts.update([result.period_start for result in results])
        self._checks.update([result.check for result in energy])
        failures = [result for result in energy if result.check == "inconsistent"]
        self._by_meter_step += sum(result.meter_rounding for result in failures)
        self._failures = sorted(self._failures + failures, key=lambda r: -abs(_off_wh(r)))[:_LISTED]
        for result in validations:
            self._verdicts[result.verdict] += 1
            declared_kwh, delivered_kwh = unsigned_kwh(result)
            self._sums_wh[result.verdict, "declared"] += _wh(declared_kwh)
            self._sums_wh[result.verdict, "delivered"] += _wh(delivered_kwh)
            self._lacking_earlier += (
                result.reason == "telemetry_incomplete" and result.period_start <= self.files_begin
            )
            self._provisional += not result.final and result.verdict != "pending"
            self._late += result.late
            self._uncounted.update(declaration.reason for declaration in result.uncounted or ())
        self._validations += validations[: _LISTED + 1 - len(self._validations)]

    def add_overlaps(self, overlaps: Iterable[Overlap]) -> None:
        self._portfolios.add_overlaps(overlaps)

    def show(self) -> None:
        if len(self._points):
            periods = f"periods from {min(self._starts)} to {max(self._starts)}"
            say(f"{counted(len(self._points), 'metering point')}, {periods}")
            self._show_checks()
            self._show_verdicts()
        elif not self._reserves:
            say("No results for any point: there was no usable telemetry, reading or declaration.")
        self._reserves.show()
        self._findings.show()
        self._portfolios.show()

    def _show_checks(self) -> None:
        say(
            f"\n3% check of telemetry against the meter: {counted(self._checks.total(), 'period')}",
            "bold",
        )
        counts = table("check", ">periods")
        for check in get_args(CheckName):
            if self._checks[check]:
                counts.add_row(coloured(check), f"{self._checks[check]:,}")
        _print(counts)
        failed = self._checks["inconsistent"]
        if self._by_meter_step:
            say(
                f"\n  Of {counted(failed, 'failure')}, {self._by_meter_step:,} missed by "
                f"{METER_STEP_WH} Wh or less. Meter rounding alone can cause that:\n"
                "  a meter counts whole Wh, and 3% of a small energy is less than its step.\n"
                f"  The rule has no floor. To try one: --tolerance-floor-wh {METER_STEP_WH}"
            )
        if failed:
            say(f"\n  The {'largest ' * (failed > _LISTED)}failures, with energy in kWh:")
            failures = table(
                "point", "period, UTC", ">telemetry", ">meter", ">off, Wh", ">allowed", ""
            )
            for result in self._failures:
                failures.add_row(
                    result.metering_point,
                    _minute(result.period_start),
                    kwh(result.telemetry_kwh),
                    kwh(result.meter_kwh),
                    f"{_off_wh(result):+,}",
                    f"{_wh(result.tolerance_kwh):,}",
                    "rounding" if result.meter_rounding else "",
                )
            _print(failures)

    def _show_verdicts(self) -> None:
        declared, delivered = (
            sum(self._sums_wh[v, name] for v in self._verdicts if v != "pending")
            for name in ("declared", "delivered")
        )
        if declared:
            energies = f"{kwh(delivered / 1000)} of {kwh(declared / 1000)} kWh"
            pending = ", without pending periods" * bool(self._verdicts["pending"])
            share = f"{delivered / declared:.1%} of the declared energy{pending}"
            say(f"\nDelivered: {share}, {energies}", "bold")
        say(f"\nVerdicts: {counted(self._verdicts.total(), 'declared period')}", "bold")
        counts = table("verdict", ">periods", ">declared kWh", ">delivered kWh", ">imbalance kWh")
        for verdict in get_args(VerdictName):
            if self._verdicts[verdict]:
                declared, delivered = (self._sums_wh[verdict, n] for n in ("declared", "delivered"))
                judged = (
                    (None, None)
                    if verdict == "pending"
                    else (delivered / 1000, (declared - delivered) / 1000)
                )
                sums = map(kwh, (declared / 1000, *judged))
                counts.add_row(coloured(verdict), f"{self._verdicts[verdict]:,}", *sums)
        if self._verdicts:
            _print(counts)
            say("  Up and down are added here without their signs.", "dim")
        if self._provisional:
            say(f"  Provisional until the meter reports: {self._provisional:,}")
        for reason, count in self._uncounted.items():
            say(
                f"  Declarations that do not count ({reason.replace('_', ' ')}): {count:,}",
                "yellow",
            )
        if self._lacking_earlier:
            say(
                "  Periods whose baseline needs data from before the files begin: "
                f"{self._lacking_earlier:,}. Add the earlier data; settle withholds them.",
                "yellow",
            )
        show_replaced(self.replaced_declarations, indent="  ")
        if self._late:
            say(f"  With telemetry that came after its deadline: {self._late:,}")
        if 0 < len(self._validations) <= _LISTED:
            say("\n  In kWh of net offtake, which is positive from the grid:")
            _print(verdict_table(self._validations))


def verdict_table(validations: Iterable[ValidationResult]) -> Table:
    energies = ["declared", "delivered"]
    if console().width >= _WIDE:
        energies = ["baseline", "measured", *energies]
    rows = table("point", "period, UTC", *(f">{name}" for name in energies), "verdict")
    for result in validations:
        values = (kwh(getattr(result, f"{name}_kwh")) for name in energies)
        rows.add_row(
            result.metering_point, _minute(result.period_start), *values, verdict_text(result)
        )
    return rows


def verdict_text(result: ValidationResult) -> Text:
    remark = (
        _REASONS.get(result.reason, result.reason.replace("_", " "))
        if result.reason
        else ""
        if result.final
        else "provisional"
    )
    return coloured(result.verdict) + (f" ({remark})" if remark else "")


def show_replaced(declarations: int, indent: str = "") -> None:
    if declarations:
        say(
            f"{indent}Declarations that replaced another of the same market, side and id: "
            f"{declarations:,}. If they were not corrections, give ids to add them up.",
            "yellow",
        )


def coloured(word: str) -> Text:
    return Text.assemble((word, _COLOURS.get(word, "")))


def kwh(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}"


def _print(rows: Table) -> None:
    if rows.row_count:
        console().print(rows)


def _minute(time: str) -> str:
    return f"{time[5:10]} {time[11:16]}"


def _wh(energy_kwh: float | None) -> int:
    return round((energy_kwh or 0) * 1000)


def _off_wh(result: EnergyResult) -> int:
    return _wh(result.telemetry_kwh) - _wh(result.meter_kwh)
