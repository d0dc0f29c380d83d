"""Assessing the log of a prequalification test."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from flexmon.errors import CannotRun
from flexmon.formats.input_file import FileArgument
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.side_tables.reader import TableReader
from flexmon.jobs.table_job import TableJob
from flexmon.prequalification import continental, nordic, report
from flexmon.prequalification.log import read_log
from flexmon.prequalification.requirements import Profile, Test, greatest_capacity_w, status_of
from flexmon.prequalification.steps import find_steps
from flexmon.reports.html.figures import Section, write_figures
from flexmon.reports.terminal.console import console, say, show_read_summaries, table
from flexmon.reports.terminal.tables import show_table
from flexmon.rules.reserves.tolerances import Tolerances

PAGE = "report.html"
_WHOSE = {
    "continental": "The profile continental is ours, around the operator's activation times.",
    "nordic": f"The profile nordic applies in Finland, and not in Estonia. {nordic.NOT_JUDGED}",
}
_NO_QUALIFICATION = "Only the operator can qualify a unit, by requirements that we have not read."


class _Product(NamedTuple):
    profile: str
    requirements: Profile
    asked: Callable[[Test, float, float], float]
    close_up_seconds: int


PRODUCTS = {
    "fcr": _Product("continental", continental.fcr, continental.asked, 60),
    "afrr": _Product("continental", continental.afrr, continental.asked, 420),
    "mfrr": _Product("continental", continental.mfrr, continental.asked, 900),
    "fcr-n": _Product("nordic", nordic.fcr_n, nordic.asked, 180),
    "fcr-d-up": _Product("nordic", nordic.fcr_d, nordic.asked, 45),
    "fcr-d-down": _Product("nordic", nordic.fcr_d, nordic.asked, 45),
}


class Prequalification(TableJob):
    """One run of `flexmon prequalify`."""

    def __init__(self, files: Mapping[str, list[FileArgument]], out: Path | None) -> None:
        super().__init__(files, out)
        self._reader = TableReader(self.reject)

    @property
    def read_summaries(self) -> list[ReadSummary]:
        return self._reader.read_summaries

    def run(
        self, market: str, profile: str | None, capacity_kw: float, limited: bool, tolerances: str
    ) -> bool:
        """Tells whether every requirement is met, and every row could be used."""
        product, capacity_w, is_fcr = PRODUCTS[market], capacity_kw * 1000, "fcr" in market
        if profile not in (None, product.profile):
            own = ", ".join(name for name, each in PRODUCTS.items() if each.profile == profile)
            raise CannotRun(f"--market {market}: the profile {profile} has tests for {own}")
        log = read_log(self._reader, self.given("log"), has_frequency=is_fcr)
        steps = find_steps(log, continental.SAME_MHZ if is_fcr else capacity_w / 100)
        test = Test(market, capacity_w, limited, Tolerances.parse(tolerances), steps)
        requirements = list(product.requirements(test, capacity_w))
        least_share = nordic.LEAST_SHARES.get(market, 0.01)
        greatest_w = greatest_capacity_w(product.requirements, test, least_share)

        def asked(level: float) -> float:
            return product.asked(test, level, capacity_w)

        status = status_of(requirements)
        title = f"Test of {capacity_kw:,g} kW of {market}: {status.replace('_', ' ')}"
        unproven = "unknown" if status == "unverifiable" else "none that this log can prove"
        greatest = unproven if greatest_w is None else f"{greatest_w / 1000:,g} kW"
        notes = [
            f"The greatest capacity that meets every requirement: {greatest}.",
            *["The log has no baseline, so its first rest stands in."] * (not log.has_baseline),
            f"{_WHOSE[product.profile]} {_NO_QUALIFICATION}",
        ]
        names = ["requirement", "outcome", "measured", "limit"]
        summary = (market, product.profile, capacity_kw, status, greatest_w and greatest_w / 1000)
        columns = ["market", "profile", "capacity_kw", "outcome", "greatest_capacity_kw"]
        tables = {
            "test": pl.DataFrame([summary], columns, orient="row"),
            "requirements": pl.DataFrame(requirements, names, orient="row"),
            "steps": report.steps_table(steps, asked),
        }
        self.write({name: rows for name, rows in tables.items() if rows.width}, PAGE)
        if self.out:
            has_band = steps and market in ("fcr", "afrr")
            band = continental.band_of(test, capacity_w) if has_band else None
            log = steps[0].log if steps else log
            figures = report.figures(log, steps, asked, band, product.close_up_seconds)
            sections = [
                Section("Requirements", "", tables["requirements"], figures[:1]),
                Section(
                    "Steps", "Each time lies between two samples.", tables["steps"], figures[1:]
                ),
            ]
            write_figures(self.out / PAGE, title, notes, sections)
        self._show(title, notes, tables)
        return self.conclude() and status == "met"

    def _show(self, title: str, notes: list[str], tables: Mapping[str, pl.DataFrame]) -> None:
        show_read_summaries(self.read_summaries)
        brief = pl.exclude("overshoot_pct", "least_once_full_pct", "seconds_held")
        show_table(tables["steps"].select(brief), "steps", "Steps in the signal")
        say(f"\n{title}", "bold")
        rows = table(*tables["requirements"].columns)
        for name, status, *more in tables["requirements"].iter_rows():
            style = {"not_met": "red", "unverifiable": "magenta"}.get(status)
            rows.add_row(name, status.replace("_", " "), *more, style=style)
        console().print(rows)
        say("\n" + "\n".join(notes))
