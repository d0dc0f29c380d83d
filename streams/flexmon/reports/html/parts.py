"""The table that a report rests on: a row for each provider's part of each declared period."""

from collections import defaultdict
from collections.abc import Mapping
from math import isclose

import polars as pl

from flexmon.engine.events import Results
from flexmon.records.outputs.validations import ValidationResult
from flexmon.rules.direction import is_up
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.state.keys import period_of

UNNAMED = ""
"""In place of a provider, where a period names none, or cannot be split between several."""
ENERGIES = ("declared_up", "declared_down", "delivered_up", "delivered_down")
"""In kWh, and never negative."""
_SCHEMA = pl.Schema(
    {
        "key": pl.Int64(),
        "kinds": pl.Int64(),
        "point": pl.String(),
        "verdict": pl.String(),
        "final": pl.Boolean(),
        "provider": pl.String(),
    }
    | dict.fromkeys(ENERGIES, pl.Float64())
)


def parts_of(validations: Results, kinds: Mapping[int, int]) -> pl.DataFrame:
    """`kinds` has a bit for each kind of finding, by key."""
    rows = [
        (key, kinds.get(key, 0), v.metering_point, v.verdict, v.final, provider, *energies)
        for key, v in zip(validations.keys.tolist(), validations.values, strict=True)
        for provider, energies in _by_provider(v).items()
    ]
    # What is pending is neither delivered nor missing yet.
    is_judged = pl.col("verdict") != "pending"
    parts = pl.DataFrame(rows, _SCHEMA, orient="row")
    return (
        parts.with_columns(pl.when(is_judged).then(pl.col("delivered_up", "delivered_down")))
        .with_columns(
            start=period_of(parts["key"].to_numpy()) * PERIOD_SECONDS,
            declared=pl.col("declared_up") + pl.col("declared_down"),
            delivered=pl.col("delivered_up") + pl.col("delivered_down"),
        )
        .with_columns(missing=(pl.col("declared") - pl.col("delivered")).round(3))
    )


def _by_provider(result: ValidationResult) -> dict[str, list[float]]:
    if both := result.both_ways:
        whole: list[float] = [getattr(both, f"{name}_kwh") for name in ENERGIES]
    else:
        whole = _each_way(result.declared_kwh, result.delivered_kwh)
    if result.provider is None and len(result.declarations) > 1:
        split = defaultdict[str, list[float]](lambda: [0] * len(ENERGIES))
        for each in result.declarations:
            name, own = each.provider or UNNAMED, _each_way(each.declared_kwh, each.delivered_kwh)
            split[name] = [a + b for a, b in zip(split[name], own, strict=True)]
        # They do not add up if the list is cut short, or if rulebook 1 has netted up and down.
        if all(map(isclose, map(sum, zip(*split.values(), strict=True)), whole)):
            return split
    return {result.provider or UNNAMED: whole}


def _each_way(declared_kwh: float, delivered_kwh: float | None) -> list[float]:
    declared, delivered = abs(declared_kwh), abs(delivered_kwh or 0)
    return [declared, 0, delivered, 0] if is_up(declared_kwh) else [0, declared, 0, delivered]
