"""A readable statement for each party, which holds nothing of any other's business."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from hashlib import blake2b
from pathlib import Path

import polars as pl

from flexmon.reports.files.csv_file import write_csv
from flexmon.reports.html.pages import write_page
from flexmon.reports.settlement.deliveries import write_deliveries
from flexmon.reports.settlement.manifest import Manifest, Statement
from flexmon.reports.settlement.sums import (
    CORRECTIONS,
    RESERVES_NOTE,
    UNNAMED_NOTE,
    Tables,
    corrections_shown,
    in_the_guides_words,
    open_storage,
    operators_sums,
    reserve_sums,
    without_empty_columns,
)
from flexmon.rules.accuracy import LIMIT_PERCENT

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
# The tables that a party also gets as files, with the ends of their names.
_FILES = {
    "lines": "",
    "verdicts": ".deliveries",  # The page has the sums, and the file has every row.
    "reserves": ".reserves",
    "corrections": ".corrections",
    "storage_points": ".storage",
    "storage_corrections": ".storage_corrections",
}
# The column by which a table's rows are a party's own.
_OWNERS = {
    "statement": "party",
    "lines": "party",
    "open_periods": "party",
    "statement_changes": "party",
    "lines_changes": "party",
    "corrections": "party",
    "storage_totals": "party",
    "storage_points": "party",
    "storage_corrections": "party",
    "suspensions": "provider",
    "suspended_orders": "provider",
    "open_items": "provider",
    "standing": "provider",
    "point_accuracy": "provider",
    "reserves": "provider",
    "overlaps": "provider",
}


def write_statements(
    tables: Tables, deliveries: Iterable[pl.DataFrame], directory: Path, manifest: Manifest
) -> list[Statement]:
    (directory / "statements").mkdir(exist_ok=True)
    parties = list(_by_party(tables))
    paths = {
        p: directory / "statements" / f"{name}{_FILES['verdicts']}.csv" for p, name, _ in parties
    }
    verdicts = write_deliveries(deliveries, directory, paths)
    heading = {
        "month": manifest.month,
        "as_of": manifest.as_of,
        "issued_at": manifest.issue and manifest.issue.issued_at,
        "reserves_note": RESERVES_NOTE,
        "unnamed_note": UNNAMED_NOTE,
    }
    statements = []
    for party, name, own in parties:
        own["verdicts"] = verdicts.filter(provider=party).drop("provider")
        total = Decimal(own["statement"]["amount_eur"].sum())
        number = _number(manifest, party, total) if manifest.issue else None
        files = {
            f"{name}{end}.csv": own[table]
            for table, end in _FILES.items()
            if table == "lines" or len(own.get(table, ()))
        }
        for file, rows in files.items():
            if file != paths[party].name:
                write_csv(rows.lazy(), directory / "statements" / file)
        statements.append(statement := Statement(party, number, total, [f"{name}.html", *files]))
        write_page(
            "statement.html",
            directory / "statements" / statement.files[0],
            about=statement,
            files=[file for file, rows in files.items() if len(rows)],
            limit=LIMIT_PERCENT,
            meanings=_MEANINGS,
            **heading,
            **dict.fromkeys(_OWNERS) | own | _for_the_page(own),
        )
    absent = ("statement_changes", "storage_changes", "corrections", "storage_corrections")
    whole = {**dict.fromkeys(absent), **tables, **operators_sums(tables)}
    write_page("operator.html", directory / "index.html", statements=statements, **heading, **whole)
    return statements


def _by_party(tables: Tables) -> Iterator[tuple[str, str, dict[str, pl.DataFrame]]]:
    """Each party, with its file name and its own rows of each table."""
    overlaps = tables["overlaps"]
    both_sides = pl.concat([overlaps, overlaps.with_columns(provider="other_provider")])
    shown = {**tables, "overlaps": both_sides.drop("other_provider")}
    split = {
        name: shown[name].drop_nulls(owner).partition_by(owner, as_dict=True, include_key=False)
        for name, owner in _OWNERS.items()
        if name in shown
    }
    parties = {str(party) for parts in split.values() for (party,) in parts}
    for party, name in sorted(_file_names(parties).items()):
        own = {
            t: parts.get((party,), shown[t].clear().drop(_OWNERS[t])) for t, parts in split.items()
        }
        yield party, name, own


def _number(manifest: Manifest, party: str, total: Decimal) -> str:
    """Not a serial number, which would tell a provider how many others there are."""
    digest = blake2b(f"{party} {manifest.as_of} {total}".encode(), digest_size=8).digest()
    digits = f"{int.from_bytes(digest) % 10**12:012}"
    return f"{manifest.month}-{digits[:6]}-{digits[6:]}"


def _for_the_page(own: Tables) -> dict[str, pl.DataFrame]:
    lines = own["lines"]
    by = "item", "provider", "market", "direction"
    in_order = pl.col("item").cast(pl.Enum(own["statement"]["item"]))
    items = lines.sort(in_order, *by[1:]).group_by(by, maintain_order=True)
    lines = lines.filter(pl.col("item") != "correction").select(
        *("item", "period_start", "provider", "market", "direction", "order_id", "energy_kwh"),
        "capacity_kw",
        pl.when(pl.col("item") != "capacity").then("price_eur_mwh"),
        pl.when(pl.col("item") == "capacity").then("price_eur_mwh").alias("price_eur_mw_h"),
        "amount_eur",
        pl.when("provisional").then("provisional"),
    )
    return {
        "items": without_empty_columns(items.agg(pl.sum("energy_kwh", "amount_eur"))),
        "lines": without_empty_columns(lines),
        "reserves": reserve_sums(own["reserves"]),
        "open_stores": open_storage(own["storage_points"]),
        **{name: in_the_guides_words(own[name]) for name in ("storage_points", "storage_totals")},
        **{name: corrections_shown(own[name]) for name in CORRECTIONS if name in own},
    }


def _file_names(parties: set[str]) -> dict[str, str]:
    """A file name for each party.

    A name that is unsafe for a file, or differs from another only in case, gets a digest.
    """
    cases = Counter(party.lower() for party in parties)
    names = {}
    for party in parties:
        safe = re.sub(r"[^A-Za-z0-9_-]+", "-", party)[:60].strip("-") or "party"
        is_plain = safe == party and cases[party.lower()] == 1
        names[party] = (
            safe if is_plain else f"{safe}~{blake2b(party.encode(), digest_size=6).hexdigest()}"
        )
    return names
