"""Checking tables of bids against the terms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import polars as pl

from flexmon.formats.drafts import FAULT, LINE
from flexmon.formats.input_file import FileArgument
from flexmon.formats.side_tables.reader import FILE
from flexmon.mfrr.files.reader import Reader
from flexmon.mfrr.rules import bids
from flexmon.mfrr.rules.bids import CapacityBid, EnergyBid, Fault
from flexmon.mfrr.rules.calendar import delivery_day
from flexmon.mfrr.rules.terms import DatedTerms, Terms

Row = dict[str, Any]
_SHARED = ["id", "direction", "area", "electronic", "combination", "submitted_at"]
_OF_ENERGY = ["hour_start", "price_eur_mwh", "resource", "ro", "brp", "side", *_SHARED]
_OF_CAPACITY = ["start", "end", "ready_from", "kind", "price_eur_mw_h", "endurance_hours", *_SHARED]
_SCHEMA = pl.Schema(
    {"file": pl.String, "line": pl.Int64, "id": pl.String, "clause": pl.String, "fault": pl.String}
)


def check_bids(
    reader: Reader,
    energy: Sequence[FileArgument],
    capacity: Sequence[FileArgument],
    now_s: int,
    dated: DatedTerms,
) -> pl.DataFrame:
    """Return a row for each fault. A bid without `submitted_at` is taken as sent now."""

    def read(given: Sequence[FileArgument], optional: list[str], price: str) -> list[Row]:
        return (
            reader.drafts(given, ["mw"], optional)
            .rename({"mw": "power_w", price: "price"})
            .with_columns(pl.col("submitted_at").fill_null(now_s))
            .to_dicts()
        )

    def terms(time_s: int | None) -> Terms:
        return dated.on(delivery_day(time_s or now_s))

    found: list[tuple[Row, Fault]] = []
    for rows in _whole_bids(read(energy, _OF_ENERGY, "price_eur_mwh")):
        own = terms(rows[0]["hour_start"])
        parts = [(row, _as(EnergyBid, row)) for row in rows if not row[FAULT]]
        found += [(row, Fault("7.1", row[FAULT])) for row in rows if row[FAULT]]
        found += [(row, f) for row, part in parts for f in bids.energy_part_faults(part, own)]
        if len(parts) == len(rows):
            found += [(rows[0], f) for f in bids.energy_bid_faults([p for _, p in parts], own)]
    for row in read(capacity, _OF_CAPACITY, "price_eur_mw_h"):
        row["kind"] = row["kind"] or "market"
        if row[FAULT]:
            found.append((row, Fault("9.1" if row["kind"] == "contract" else "8.1", row[FAULT])))
        else:
            faults = bids.capacity_bid_faults(_as(CapacityBid, row), terms(row["start"]))
            found += [(row, fault) for fault in faults]

    found.sort(key=lambda each: (each[0][FILE], each[0][LINE]))
    listed = [(reader.read_summaries[row[FILE]].path, row[LINE], row["id"], *f) for row, f in found]
    return pl.DataFrame(listed, _SCHEMA, orient="row")


def _whole_bids(rows: list[Row]) -> Iterator[list[Row]]:
    """Group rows into bids.

    Rows of one hour and direction are one bid if they share a combination, or else an id.
    """
    grouped: defaultdict[tuple[object, ...], list[Row]] = defaultdict(list)
    for number, row in enumerate(rows):
        link = row["combination"] if row["combination"] is not None else row["id"] or (number,)
        grouped[row["hour_start"], row["direction"], link].append(row)
    return iter(grouped.values())


def _as(kind: Any, row: Row) -> Any:
    return kind(*(row[field.name] for field in fields(kind)))
