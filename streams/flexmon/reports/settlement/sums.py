"""A settlement's tables as the terminal and the pages show them."""

from collections.abc import Mapping

import polars as pl

from flexmon.disk_table import DiskTable

Tables = Mapping[str, pl.DataFrame]
LongTables = Mapping[str, DiskTable]
CORRECTIONS = ("corrections", "storage_corrections")
UNNAMED_NOTE = "A total without a name is of the time in which a point's BRP is not known."
RESERVES_NOTE = (
    "Capacity is paid in full whatever the outcome, since the tolerances are not the operator's. "
    "At stake is the payment for periods that are short, outside, unverifiable or of a wrong gain, "
    "or whose telemetry the meter contradicts."
)

# The storage guide says "charged" of what goes into a store, and the files say it of the fee.
_GUIDES_WORDS = {
    "given_kwh": "given_kwh",
    "taken_kwh": "taken_kwh",
    "gross_kwh": "gross_kwh",
    "stored_kwh": "charged_kwh",
    "released_kwh": "discharged_kwh",
    "exempt_kwh": "double-counted_kwh",
    "charged_kwh": "payable_kwh",
    "amount_eur": "fee_eur",
}


def operators_sums(tables: Tables, long: LongTables) -> dict[str, pl.DataFrame]:
    grounds = tables["standing"].filter(pl.col("standing") == "suspended")
    return {
        "finding_sums": _finding_sums(long["findings"]),
        "provider_sums": _provider_sums(long["pools"]),
        "reserve_sums": reserve_sums(long["reserves"], "provider"),
        "open_sums": _open_sums(long["open_items"]),
        "storage_totals": in_the_guides_words(tables["storage_totals"]),
        "unrecorded": grounds.join(tables["suspensions"], "provider", "anti").select(
            "provider", "failed_months"
        ),
    }


def open_storage(storage: DiskTable) -> DiskTable:
    parts = storage.parts("metering_point", "from", "to", "status", "reason")
    return DiskTable(rows.filter(pl.col("status") != "final") for rows in parts).unique()


def in_the_guides_words(storage: pl.DataFrame) -> pl.DataFrame:
    figures = (pl.col(name).alias(word) for name, word in _GUIDES_WORDS.items())
    return storage.select(pl.exclude(*_GUIDES_WORDS, "exact_eur", "status", "reason"), *figures)


def corrections_shown(corrections: pl.DataFrame) -> pl.DataFrame:
    changes = {"energy_kwh": "change_kwh", "amount_eur": "change_eur"}
    rows = corrections.drop("month", "before_kwh", "after_kwh", "exact_eur").rename(changes)
    return without_empty_columns(rows)


def without_empty_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop(column.name for column in rows if len(column) and not column.count())


def _open_sums(open_items: DiskTable) -> pl.DataFrame:
    energies = pl.sum("ordered_kwh", "least_short_kwh", "most_short_kwh")
    by = "status", "reason"
    return open_items.sums(by, pl.len().alias("pools"), energies).sort(by)


def _finding_sums(findings: DiskTable) -> pl.DataFrame:
    sums = findings.sums(
        ["provider", "finding"],
        pl.len().alias("periods"),
        pl.sum("energy_kwh", "at_stake_eur"),
        pl.col("at_stake_eur").null_count().alias("unpriced"),
    )
    return sums.with_columns(pl.when(unpriced=0).then("at_stake_eur")).drop("unpriced")


def reserve_sums(reserves: DiskTable, *by: str) -> pl.DataFrame:
    """What is paid for capacity, and how much of that is in doubt."""
    sums = reserves.sums(
        [*by, "market", "outcome", "finding", "withheld"],
        pl.len().alias("commitments"),
        pl.sum("amount_eur", "at_stake_eur"),
    )
    return without_empty_columns(sums.sort(sums.columns))


def _provider_sums(pools: DiskTable) -> pl.DataFrame:
    sums = pools.filter(pl.col("delivered_kwh").is_not_null()).sums(
        ["provider"], pl.sum("ordered_kwh", "delivered_kwh", "netted_kwh")
    )
    share = 100 * pl.col("delivered_kwh").cast(pl.Float64) / pl.col("ordered_kwh").cast(pl.Float64)
    return sums.select(
        "provider", share.fill_nan(None).alias("delivered_pct"), pl.exclude("provider")
    ).sort("provider")
