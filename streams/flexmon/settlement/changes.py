"""What a re-run has changed, against the files of an earlier one."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl
import polars.selectors as cs

from flexmon import disk_table
from flexmon.disk_table import DiskTable, side_by_side
from flexmon.errors import CannotRun

# For each table: its keys, its energy, and the amount that is compared.
_COMPARED = {
    "statement": (["party", "item"], "energy_kwh", "amount_eur"),
    "lines": (["party", "item", "period_start"], "energy_kwh", "exact_eur"),
    "storage": (["metering_point", "supplier"], "charged_kwh", "amount_eur"),
}
_SCALES = {"amount_eur": 2, "exact_eur": 12}


def read_earlier(path: Path) -> dict[str, DiskTable]:
    """Read an earlier `--out` directory, or its statement.csv alone."""
    paths = (
        {name: path / f"{name}.csv" for name in _COMPARED} if path.is_dir() else {"statement": path}
    )
    return {
        name: DiskTable(_read(name, file))
        for name, file in paths.items()
        if name == "statement" or file.exists()
    }


def changes(name: str, earlier: DiskTable, today: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    keys, energy, amount = _COMPARED[name]
    alike = (rows.select(*keys, energy, amount) for rows in today)
    for sides in side_by_side(earlier.parts(), alike, keys):
        sums = [rows.group_by(keys).agg(kwh=pl.sum(energy), eur=pl.sum(amount)) for rows in sides]
        both = sums[0].join(sums[1], keys, how="full", coalesce=True, suffix="_after")
        both = both.with_columns(pl.exclude(keys).fill_null(0))
        yield (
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


def _read(name: str, path: Path) -> Iterator[pl.DataFrame]:
    keys, energy, amount = _COMPARED[name]
    figures = [
        pl.col(energy).cast(pl.Decimal(38, 3)),
        pl.col(amount).cast(pl.Decimal(38, _SCALES[amount])),
    ]
    try:
        for text in _whole_rows(path):
            rows = pl.read_csv(text, infer_schema=False).select(*keys, *figures)
            if "period_start" in keys:
                rows = rows.with_columns(
                    pl.col("period_start").str.to_datetime(
                        "%Y-%m-%dT%H:%M:%SZ", time_unit="ms", time_zone="UTC"
                    )
                )
            yield rows.with_columns(cs.string().str.strip_prefix("'"))
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise CannotRun(
            f"--compare: {path} is not the {name}.csv that settle wrote: {cause}"
        ) from None


def _whole_rows(path: Path) -> Iterator[bytes]:
    """A CSV file in parts, each with the header. polars would map all of it into memory."""
    with path.open("rb") as file:
        yield (header := file.readline())
        while text := file.read(disk_table.PART_BYTES) + file.readline():
            is_in_a_cell = text.count(b'"') % 2
            while is_in_a_cell and (line := file.readline()):
                text, is_in_a_cell = text + line, not line.count(b'"') % 2
            yield header + text
