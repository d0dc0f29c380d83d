"""What a re-run has changed, against the files of an earlier one."""

from pathlib import Path

import polars as pl
import polars.selectors as cs

from flexmon.errors import CannotRun
from flexmon.settlement.units import Frames

# For each table: its keys, its energy, and the amount that is compared.
_COMPARED = {
    "statement": (["party", "item"], "energy_kwh", "amount_eur"),
    "lines": (["party", "item", "period_start"], "energy_kwh", "exact_eur"),
    "storage": (["metering_point", "supplier"], "charged_kwh", "amount_eur"),
}
_SCALES = {"amount_eur": 2, "exact_eur": 12}


def read_earlier(path: Path) -> Frames:
    """Read an earlier `--out` directory, or its statement.csv alone."""
    paths = (
        {name: path / f"{name}.csv" for name in _COMPARED} if path.is_dir() else {"statement": path}
    )
    return {
        name: _read(name, file)
        for name, file in paths.items()
        if name == "statement" or file.exists()
    }


def changes(earlier: Frames, tables: Frames) -> Frames:
    found = {}
    for name, before in earlier.items():
        keys, energy, amount = _COMPARED[name]
        sums = [
            rows.group_by(keys).agg(kwh=pl.sum(energy), eur=pl.sum(amount))
            for rows in (before, tables[name])
        ]
        both = sums[0].join(sums[1], keys, how="full", coalesce=True, suffix="_after")
        both = both.with_columns(pl.exclude(keys).fill_null(0))
        found[f"{name}_changes"] = (
            both.filter(
                (pl.col("kwh") != pl.col("kwh_after")) | (pl.col("eur") != pl.col("eur_after"))
            )
            .sort(keys)
            .select(
                *keys,
                before_kwh="kwh",
                after_kwh="kwh_after",
                before_eur="eur",
                after_eur="eur_after",
                change_eur=pl.col("eur_after") - pl.col("eur"),
            )
        )
    return found


def _read(name: str, path: Path) -> pl.DataFrame:
    keys, energy, amount = _COMPARED[name]
    try:
        rows = pl.read_csv(path.read_bytes(), infer_schema=False).select(*keys, energy, amount)
        rows = rows.with_columns(
            pl.col(energy).cast(pl.Decimal(38, 3)),
            pl.col(amount).cast(pl.Decimal(38, _SCALES[amount])),
        )
        if "period_start" in keys:
            rows = rows.with_columns(
                pl.col("period_start").str.to_datetime(
                    "%Y-%m-%dT%H:%M:%SZ", time_unit="ms", time_zone="UTC"
                )
            )
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise CannotRun(
            f"--compare: {path} is not the {name}.csv that settle wrote: {cause}"
        ) from None
    return rows.with_columns(cs.string().str.strip_prefix("'"))
