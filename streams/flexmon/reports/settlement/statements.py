"""A readable statement for each party, which holds nothing of any other's business."""

from collections.abc import Sequence
from decimal import Decimal
from hashlib import blake2b
from pathlib import Path
from typing import Any

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.html.pages import Excerpt, write_page
from flexmon.reports.settlement.manifest import Manifest, Statement
from flexmon.reports.settlement.parties import FILES, OWNERS, Party
from flexmon.reports.settlement.sums import (
    CORRECTIONS,
    RESERVES_NOTE,
    UNNAMED_NOTE,
    LongTables,
    Tables,
    corrections_shown,
    in_the_guides_words,
    open_storage,
    operators_sums,
    reserve_sums,
    without_empty_columns,
)
from flexmon.rules.accuracy import LIMIT_PERCENT

_MOST_IN_A_DRAFT, _MOST_IN_AN_ISSUE = 200, 50_000
"""The rows of one table that a page shows. Its files have them all."""
_MEANINGS = {
    "balancing_energy": "the ordered aFRR and mFRR energy, at the balancing price.",
    "trade_transfer": "energy that covers a trade on the exchange, at no price.",
    "trade_reversal": "the part of that transfer which was not delivered.",
    "imbalance": "what a provider in your balance failed to deliver, at the imbalance price.",
    "supplier_compensation": "consumption in your balance that an independent aggregator "
    "changed, at the day-ahead price.",
    "compensation_counterpart": "that compensation to the points' BRPs which is not socialised.",
    "balance_correction": "other activated energy in your balance, at no price.",
    "capacity": "reserves held ready: MW times the price times 0.25 h. It has no energy.",
    "correction": "the difference between what an earlier month was paid and what it comes to "
    "with today's input.",
}


def write_statements(
    parties: Sequence[Party], verdicts: pl.DataFrame, directory: Path, manifest: Manifest
) -> list[Statement]:
    """`verdicts` are the sums of the deliveries, whose files are written already."""
    return [
        _write_statement(party, verdicts, directory / "statements", manifest) for party in parties
    ]


def write_index(
    tables: Tables,
    long: LongTables,
    statements: list[Statement],
    directory: Path,
    manifest: Manifest,
) -> None:
    absent = ("statement_changes", "storage_changes", *CORRECTIONS)
    whole = {**dict.fromkeys(absent), **tables, **long, **operators_sums(tables, long)}
    whole["open_storage"] = open_storage(long["storage_periods"])
    whole |= _corrections(long, _MOST_IN_A_DRAFT) | _heading(manifest)
    write_page("operator.html", directory / "index.html", statements=statements, **whole)


def _write_statement(
    party: Party, verdicts: pl.DataFrame, folder: Path, manifest: Manifest
) -> Statement:
    own: dict[str, pl.DataFrame | DiskTable] = {**party.tables, **party.long}
    own["verdicts"] = verdicts.filter(provider=party.name).drop("provider")
    filed = [table for table in FILES if table == "lines" or len(own.get(table, ()))]
    for table in filed:
        if table != "verdicts":
            write_csv(own[table].lazy(), folder / party.file(table))
    total = Decimal(party.tables["statement"]["amount_eur"].sum())
    number = _number(manifest, party.name, total) if manifest.issue else None
    files = [f"{party.file_name}.html", *map(party.file, filed)]
    statement = Statement(party.name, number, total, files)
    most = _MOST_IN_AN_ISSUE if manifest.issue else _MOST_IN_A_DRAFT
    write_page(
        "statement.html",
        folder / files[0],
        about=statement,
        files=[party.file(table) for table in filed if len(own[table])],
        limit=LIMIT_PERCENT,
        meanings=_MEANINGS,
        most=most,
        **_heading(manifest),
        **dict.fromkeys(OWNERS) | own | _for_the_page(party.tables, party.long, most),
    )
    return statement


def _heading(manifest: Manifest) -> dict[str, Any]:
    return {
        "month": manifest.month,
        "as_of": manifest.as_of,
        "issued_at": manifest.issue and manifest.issue.issued_at,
        "reserves_note": RESERVES_NOTE,
        "unnamed_note": UNNAMED_NOTE,
    }


def _number(manifest: Manifest, party: str, total: Decimal) -> str:
    """Not a serial number, which would tell a provider how many others there are."""
    digest = blake2b(f"{party} {manifest.as_of} {total}".encode(), digest_size=8).digest()
    digits = f"{int.from_bytes(digest) % 10**12:012}"
    return f"{manifest.month}-{digits[:6]}-{digits[6:]}"


def _for_the_page(own: Tables, long: LongTables, most: int) -> dict[str, object]:
    by = "item", "provider", "market", "direction"
    in_order = pl.col("item").cast(pl.Enum(own["statement"]["item"]))
    sums = long["lines"].sums(by, pl.sum("energy_kwh", "amount_eur"), pl.len())
    # Corrections come last, and have a table of their own.
    count = int(sums.filter(pl.col("item") != "correction")["len"].sum())
    lines = (
        long["lines"]
        .head(min(count, most))
        .select(
            *("item", "period_start", "provider", "market", "direction", "order_id", "energy_kwh"),
            "capacity_kw",
            pl.when(pl.col("item") != "capacity").then("price_eur_mwh"),
            pl.when(pl.col("item") == "capacity").then("price_eur_mwh").alias("price_eur_mw_h"),
            "amount_eur",
            pl.when("provisional").then("provisional"),
        )
    )
    not_final = (rows for name in ("open_items", "open_periods") for rows in long[name].parts())
    return {
        "statuses": {status for rows in not_final for status in rows["status"].unique()},
        "items": without_empty_columns(sums.drop("len").sort(in_order, *by[1:])),
        "lines": Excerpt(without_empty_columns(lines), count),
        "reserves": reserve_sums(long["reserves"]),
        "open_stores": open_storage(stores := long["storage_points"]),
        "storage_points": Excerpt(in_the_guides_words(stores.head(most)), len(stores)),
        "storage_totals": in_the_guides_words(own["storage_totals"]),
        **_corrections(long, most),
    }


def _corrections(long: LongTables, most: int) -> dict[str, Excerpt]:
    tables = {name: long[name] for name in CORRECTIONS if name in long}
    return {n: Excerpt(corrections_shown(rows.head(most)), len(rows)) for n, rows in tables.items()}
