"""A settlement's tables as the terminal and the pages show them."""

from collections.abc import Mapping

import polars as pl

Tables = Mapping[str, pl.DataFrame]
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


def operators_sums(tables: Tables) -> dict[str, pl.DataFrame]:
    grounds = tables["standing"].filter(pl.col("standing") == "suspended")
    return {
        "finding_sums": _finding_sums(tables["findings"]),
        "provider_sums": _provider_sums(tables["pools"]),
        "reserve_sums": reserve_sums(tables["reserves"]),
        "open_sums": _open_sums(tables["open_items"]),
        "open_storage": open_storage(tables["storage_periods"]),
        "storage_totals": in_the_guides_words(tables["storage_totals"]),
        "unrecorded": grounds.join(tables["suspensions"], "provider", "anti").select(
            "provider", "failed_months"
        ),
        **{name: corrections_shown(tables[name]) for name in CORRECTIONS if name in tables},
    }


def open_storage(storage: pl.DataFrame) -> pl.DataFrame:
    not_final = storage.filter(pl.col("status") != "final")
    return not_final.select("metering_point", "from", "to", "status", "reason").unique(
        maintain_order=True
    )


def in_the_guides_words(storage: pl.DataFrame) -> pl.DataFrame:
    figures = (pl.col(name).alias(word) for name, word in _GUIDES_WORDS.items())
    return storage.select(pl.exclude(*_GUIDES_WORDS, "exact_eur", "status", "reason"), *figures)


def corrections_shown(corrections: pl.DataFrame) -> pl.DataFrame:
    changes = {"energy_kwh": "change_kwh", "amount_eur": "change_eur"}
    rows = corrections.drop("month", "before_kwh", "after_kwh", "exact_eur").rename(changes)
    return without_empty_columns(rows)


def without_empty_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop(column.name for column in rows if len(column) and not column.count())


def _open_sums(open_items: pl.DataFrame) -> pl.DataFrame:
    energies = pl.sum("ordered_kwh", "least_short_kwh", "most_short_kwh")
    by = "status", "reason"
    return open_items.group_by(by).agg(pl.len().alias("pools"), energies).sort(by)


def _finding_sums(findings: pl.DataFrame) -> pl.DataFrame:
    at_stake = pl.col("at_stake_eur")
    return findings.group_by("provider", "finding", maintain_order=True).agg(
        pl.len().alias("periods"),
        pl.sum("energy_kwh"),
        pl.when(~at_stake.has_nulls()).then(at_stake.sum()),
    )


def reserve_sums(reserves: pl.DataFrame) -> pl.DataFrame:
    """What is paid for capacity, and how much of that is in doubt."""
    by = "provider", "market", "outcome", "finding", "withheld"
    sums = reserves.group_by(pl.col(name) for name in by if name in reserves.columns).agg(
        pl.len().alias("commitments"), pl.sum("amount_eur", "at_stake_eur")
    )
    return without_empty_columns(sums.sort(sums.columns))


def _provider_sums(pools: pl.DataFrame) -> pl.DataFrame:
    sums = (
        pools.drop_nulls("delivered_kwh")
        .group_by("provider")
        .agg(pl.sum("ordered_kwh", "delivered_kwh", "netted_kwh"))
    )
    share = 100 * pl.col("delivered_kwh").cast(pl.Float64) / pl.col("ordered_kwh").cast(pl.Float64)
    return sums.select(
        "provider", share.fill_nan(None).alias("delivered_pct"), pl.exclude("provider")
    ).sort("provider")
