"""The other forms in which `check` and `replay` write their results."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from flexmon.errors import CannotRun
from flexmon.formats.side_tables.aggregation_points import lacking_options, read_aggregation_points
from flexmon.records.outputs import RECORDED
from flexmon.records.outputs.energy import ENERGY
from flexmon.records.outputs.imbalances import IMBALANCES
from flexmon.records.outputs.rejected import REJECTED
from flexmon.records.outputs.validations import VALIDATIONS
from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.files.estfeed_message import Messages, check_unambiguous, write_messages
from flexmon.reports.files.result_tables import DECLARATIONS, TABLES, result_tables
from flexmon.reports.files.workbook import write_workbook
from flexmon.reports.html.report import REPORT
from flexmon.reports.terminal.console import counted, say
from flexmon.rules.direction import is_up
from flexmon.settings import FileOptions

FORMATS = ("csv", "parquet", "xlsx", "estfeed")
_WORKBOOK = "results.xlsx"
_SHEETS = (VALIDATIONS.name, DECLARATIONS, IMBALANCES.name, ENERGY.name, REJECTED.name)
_IF_ANY = [name for name in RECORDED if name not in _SHEETS]


class Exports:
    """The tables, workbook and messages that are made from the result files."""

    def __init__(
        self, formats: Iterable[str], directory: Path | None, options: FileOptions
    ) -> None:
        """Check the options now, so that nothing stops the exports after the long work."""
        self.formats, self._directory, self._options = set(formats), directory, options
        self._messages: Messages | None = None
        if self.formats and directory is None:
            raise CannotRun("--format needs --out DIR")
        if "estfeed" in self.formats:
            if lacking := lacking_options(options):
                raise CannotRun(f"--format estfeed: {'. Also, '.join(lacking)}")
            check_unambiguous(read_aggregation_points(options))

    @property
    def names(self) -> list[str]:
        tables = [f"{t}.{form}" for t in TABLES for form in self.formats & {"csv", "parquet"}]
        workbook = [_WORKBOOK] if "xlsx" in self.formats else []
        return [*(f"{topic}.jsonl" for topic in RECORDED), REPORT, *tables, *workbook]

    def write(self, now_ms: int) -> None:
        if not self.formats or (directory := self._directory) is None:
            return
        tables = result_tables(directory)
        for name, rows in tables.items():
            if "csv" in self.formats:
                write_csv(rows, directory / f"{name}.csv")
            if "parquet" in self.formats:
                with (directory / f"{name}.parquet").open("wb") as file:
                    rows.sink_parquet(file)
        if "xlsx" in self.formats:
            sheets = {"summary": _summary(tables)} | {name: tables[name] for name in _SHEETS}
            sheets |= {n: tables[n] for n in _IF_ANY if len(tables[n].head(1).collect())}
            write_workbook(sheets, directory / _WORKBOOK)
        if "estfeed" in self.formats:
            points, up_is = read_aggregation_points(self._options), self._options.up_is or ""
            self._messages = write_messages(tables, points, up_is, now_ms, directory)

    def conclude(self) -> None:
        if written := self._messages:
            say(
                f"For Estfeed: {counted(written.periods, 'period')} "
                f"in {counted(len(written.paths), 'message')}"
            )
            for what, count in written.left_out.items():
                say(f"  Left out, {what}: {count:,}", "yellow")


def _summary(tables: Mapping[str, pl.LazyFrame]) -> pl.LazyFrame:
    """Sum the validations by provider, verdict and direction, so up and down do not cancel out."""
    declared = pl.col("declared_kwh")
    direction = pl.when(is_up(declared)).then(pl.lit("up")).when(declared != 0).then(pl.lit("down"))
    return (
        tables[VALIDATIONS.name]
        .group_by("provider", "verdict", direction=direction)
        .agg(
            pl.len().alias("periods"), pl.col("declared_kwh", "delivered_kwh").abs().sum().round(3)
        )
        .sort("provider", "verdict", "direction")
    )
