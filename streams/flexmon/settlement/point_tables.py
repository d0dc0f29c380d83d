"""A month's tables about single points: their baselines' accuracy, and overlapping agreements."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.engine.portfolios.providers import point_accuracy
from flexmon.engine.recomputation import Recomputation
from flexmon.records.outputs.baseline_accuracy import BaselineAccuracyResult
from flexmon.records.rows import NO_END
from flexmon.settlement.units import long_table_of

_ERROR_DIGITS = 60


def point_accuracy_table(
    recomputation: Recomputation, month: int, providers: Sequence[BaselineAccuracyResult]
) -> tuple[DiskTable, Counter[str]]:
    """Each provider's points, the worst first; and how many baselines each provider lacks."""
    missing = Counter[str]()

    def rows() -> Iterator[tuple[Any, ...]]:
        for result in providers:
            scores = recomputation.scores(month, result.provider)
            missing[result.provider] = int((scores.periods - scores.baselines).sum())
            total_wh = sum(map(int, scores.consumption_volume + scores.production_volume))
            for point, error, volume_wh, lacking in (
                scores.each() if result.error_pct is not None else ()
            ):
                own = point_accuracy(recomputation.point_names[point], error, volume_wh, total_wh)
                # An error can pass 64 bits, so it is sorted as text.
                rank = f"{10**_ERROR_DIGITS - 1 - error:0{_ERROR_DIGITS}}"
                figures = own.error_pct, own.contribution_pct, lacking
                yield result.provider, own.metering_point, *figures, rank

    names = "provider metering_point error_pct contribution_pct missing_baselines rank"
    ranked = long_table_of(names, rows()).sorted("provider", "rank", "metering_point")
    return DiskTable(part.drop("rank") for part in ranked.parts()), missing


def overlap_table(recomputation: Recomputation, periods: range) -> DiskTable:
    rows = (
        (*each[:-1], None if each.end == NO_END else each.end)
        for each in recomputation.overlaps()
        if each.first < periods.stop and each.end > periods.start
    )
    table = long_table_of("metering_point provider other_provider from to", rows)
    return table.sorted(
        "metering_point", "provider", "other_provider", "from", pl.col("to").is_null(), "to"
    )
