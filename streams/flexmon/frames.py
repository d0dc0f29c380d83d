"""The job of `flexmon check`, on polars frames."""

import time
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import msgspec
import polars as pl

from flexmon.errors import CannotRun
from flexmon.jobs.check import run
from flexmon.jobs.feeds import FrameFeed
from flexmon.records.inputs.activations import ACTIVATIONS
from flexmon.records.inputs.agreements import AGREEMENTS
from flexmon.records.inputs.baselines import BASELINES
from flexmon.records.inputs.meter_readings import METER_READINGS
from flexmon.records.inputs.solar_forecasts import SOLAR_FORECASTS
from flexmon.records.inputs.telemetry import TELEMETRY
from flexmon.reports.files.result_tables import result_tables
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import FileOptions, Rules

__all__ = ["Results", "check"]

Frame = pl.DataFrame | pl.LazyFrame


@dataclass(frozen=True)
class Results:
    """The tables that `flexmon check --format parquet` writes."""

    energy: pl.DataFrame
    validations: pl.DataFrame
    declarations: pl.DataFrame
    imbalances: pl.DataFrame
    rejected: pl.DataFrame
    """Rows that were not used. `file` names the argument, and `line` counts its rows from 1."""
    notes: list[str]
    """How each frame was read, and any warnings."""
    findings: pl.DataFrame = field(default_factory=pl.DataFrame)


def check(
    *,
    telemetry: Frame | None = None,
    meter: Frame | None = None,
    activations: Frame | None = None,
    baselines: Frame | None = None,
    solar_forecasts: Frame | None = None,
    agreements: Frame | None = None,
    as_of: datetime | None = None,
    timezone: str | None = None,
    min_samples: int = Rules().min_samples,
    tolerance_floor_wh: int = Rules().tolerance_floor_wh,
    baseline_correction: Literal["observed", "held", "declared", "delivered"] | None = None,
    rulebook: Literal[1, 2] | None = None,
    rulebook_2_from: datetime | None = None,
) -> Results:
    """Validate declarations against telemetry and the meter, by the same engine as a worker.

    The frames have the topics' fields as columns, and are read as a table in a file is. Times
    need a zone or an offset, or else `timezone`. `as_of` stands in for the present. The other
    arguments are the rule settings of the same names; the rulebook is 2 unless one says otherwise.

    A bad row goes to `Results.rejected`. A frame that cannot be used raises `ValueError`.
    """
    for name, given_time in (("as_of", as_of), ("rulebook_2_from", rulebook_2_from)):
        is_aware = isinstance(given_time, datetime) and given_time.utcoffset() is not None
        if given_time is not None and not is_aware:
            raise ValueError(f"{name}: expected a datetime with a time zone")
    now_ms = round((as_of.timestamp() if as_of else time.time()) * 1000)
    rules = msgspec.convert(
        {
            "min_samples": min_samples,
            "tolerance_floor_wh": tolerance_floor_wh,
            "baseline_correction": baseline_correction,
            "rulebook": rulebook,
            "rulebook_2_from": rulebook_2_from and rulebook_2_from.isoformat(),
        },
        Rules,
    )
    given = [
        (name, kind, frame.lazy())
        for name, kind, frame in (
            ("telemetry", TELEMETRY, telemetry),
            ("meter", METER_READINGS, meter),
            ("activations", ACTIVATIONS, activations),
            ("baselines", BASELINES, baselines),
            ("solar_forecasts", SOLAR_FORECASTS, solar_forecasts),
            ("agreements", AGREEMENTS, agreements),
        )
        if frame is not None
    ]
    with TemporaryDirectory() as directory:
        try:
            feed = FrameFeed(given, FileOptions(timezone=timezone), now_ms, Rulebooks.of(rules))
            run(feed, rules, Path(directory))
        except CannotRun as cause:
            raise ValueError(str(cause).partition(". Give the heading")[0]) from None
        tables: dict[str, Any] = {
            name: table.collect()
            for name, table in result_tables(Path(directory)).items()
            if name in Results.__annotations__
        }
    notes = [note for read in feed.read_summaries for note in (str(read), *read.warnings)]
    return Results(**tables, notes=notes)
