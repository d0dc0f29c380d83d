"""The parties of a settlement, each with only its own rows of the tables."""

import re
from collections import Counter
from hashlib import blake2b
from typing import NamedTuple

import polars as pl

from flexmon.disk_table import DiskTable
from flexmon.reports.settlement.sums import LongTables, Tables

# The tables that a party also gets as files, with the ends of their names.
FILES = {
    "lines": "",
    "verdicts": ".deliveries",  # The page has the sums, and the file has every row.
    "reserves": ".reserves",
    "corrections": ".corrections",
    "storage_points": ".storage",
    "storage_corrections": ".storage_corrections",
}
# The column by which a table's rows are a party's own.
OWNERS = {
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


class Party(NamedTuple):
    """One that gets a statement."""

    name: str
    file_name: str
    tables: dict[str, pl.DataFrame]
    long: dict[str, DiskTable]

    def file(self, table: str) -> str:
        return f"{self.file_name}{FILES[table]}.csv"


def parties_of(tables: Tables, long: LongTables) -> list[Party]:
    sides = pl.col("provider"), pl.col("other_provider")
    both_sides = DiskTable(
        rows.with_columns(provider=side).drop("other_provider")
        for side in sides
        for rows in long["overlaps"].parts()
    )
    long = {**long, "overlaps": both_sides}
    split = {
        name: tables[name].drop_nulls(owner).partition_by(owner, as_dict=True, include_key=False)
        for name, owner in OWNERS.items()
        if name in tables
    }
    split_long = {name: long[name].split(owner) for name, owner in OWNERS.items() if name in long}
    none = {name: DiskTable([long[name].head(0).drop(OWNERS[name])]) for name in split_long}
    parties = {str(party) for parts in split.values() for (party,) in parts}
    parties |= {party for parts in split_long.values() for party in parts if party is not None}
    found = []
    for party, name in sorted(_file_names(parties).items()):
        own = {
            t: parts.get((party,), tables[t].clear().drop(OWNERS[t])) for t, parts in split.items()
        }
        own_long = {t: parts.get(party, none[t]) for t, parts in split_long.items()}
        found.append(Party(party, name, own, own_long))
    return found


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
