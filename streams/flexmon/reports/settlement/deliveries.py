"""The files of deliveries, which are written part by part since they may be larger than memory."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.settlement.parties import Party

DELIVERIES = "deliveries.csv"
_ALIKE = ("provider", "status", "verdict", "reason")
_ENERGIES = ("declared_kwh", "delivered_kwh", "settled_kwh")


def write_deliveries(
    parts: Iterable[pl.DataFrame], directory: Path, parties: Sequence[Party]
) -> pl.DataFrame:
    """Write them all, and each party's own. Gives each party's sums by verdict."""
    paths = {each.name: directory / "statements" / each.file("verdicts") for each in parties}
    sums = []
    for rows in parts:
        write_csv(rows.lazy(), directory / DELIVERIES, appends=True)
        # Anyone can put a name in a declaration. That alone does not make a party.
        rows_of_parties = rows.filter(pl.col("provider").is_in(list(paths)))
        by_party = rows_of_parties.partition_by("provider", as_dict=True, include_key=False)
        for (party,), own in by_party.items():
            write_csv(own.lazy(), paths[party], appends=True)
        sums.append(
            rows_of_parties.group_by(_ALIKE).agg(pl.len().alias("declarations"), pl.sum(*_ENERGIES))
        )
    return pl.concat(sums).group_by(_ALIKE).sum().sort(_ALIKE)
