"""The columns of the mFRR tables, and their conversion to the rules' units."""

from collections.abc import Iterable

import polars as pl

from flexmon.formats.drafts import GOOD, with_fault
from flexmon.formats.tables.headings import squashed
from flexmon.formats.tables.vocabulary import FIELDS, WORDS, Field, Fields
from flexmon.formats.tables.words import respelt, with_words
from flexmon.records import limits
from flexmon.records.times import MICROSECONDS
from flexmon.rules.money import PRICE_DECIMALS
from flexmon.rules.periods import HOUR_SECONDS
from flexmon.rules.rounding import in_parts

COLUMNS: Fields = {
    "id": Field("text", "tunnus"),
    "kind": Field("text"),
    "start": Field("time", "start time, alku"),
    "end": Field("time", "end time, loppu"),
    "hour_start": Field("time", "hour, tunti"),
    "submitted_at": Field("time", "submitted"),
    "ordered_at": Field("time"),
    "ready_from": Field("date"),
    "mw": Field("power", "power, capacity, teho, kapasiteetti"),
    "price_eur_mwh": Field("price", "hinta"),
    "price_eur_mw_h": Field("price", "hinta"),
    "direction": Field("text", "suunta"),
    "side": Field("text", "balance, tase"),
    "area": Field("text", "säätöalue"),
    "brp": Field("text", "tasevastaava"),
    "ro": Field("text", "RO code, RO-tunnus"),
    "resource": Field("text", "reservikohde"),
    "metering_point": FIELDS["metering_point"],
    "combination": Field("number"),
    "endurance_hours": Field("number"),
    **dict.fromkeys(["carried_out", "special", "electronic"], Field("text")),
}
_TRUTH = {**WORDS["estimated"], "kylla": "true"}
_WORDS = {
    "kind": {"contract": "contract", "market": "market"},
    "direction": {"up": "up", "down": "down", "ylos": "up", "alas": "down"},
    "side": {"consumption": "consumption", "production": "production"}
    | {"kulutus": "consumption", "tuotanto": "production"},
    **dict.fromkeys(["carried_out", "special", "electronic"], _TRUTH),
}
_AREAS = {"south": "south", "north": "north", "etela": "south", "pohjoinen": "north"}
_LARGEST = {"power": limits.POWER_KW, "price": limits.PRICE_EUR_MWH}
_PARTS = {"power": 1000, "price": 10**PRICE_DECIMALS}


def columns(*names: str) -> dict[str, Field]:
    return {name: COLUMNS[name] for name in names}


def in_rules_units(rows: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Times as seconds, power as watts, prices as millionths, and words as the manual has them."""
    for name in names:
        field, column = COLUMNS[name], pl.col(name)
        if field.is_time:
            # Rounded up, so that nothing is on time by a fraction of a second.
            rows = rows.with_columns(-(-column // MICROSECONDS))
        elif field.kind in _PARTS:
            rows = with_fault(rows, column.abs() > _LARGEST[field.kind], f"{name}: too large")
            values = rows.select(pl.when(GOOD).then(column).fill_null(0)).to_series().to_numpy()
            whole = pl.Series(in_parts(values, _PARTS[field.kind]))
            rows = rows.with_columns(pl.when(column.is_not_null()).then(whole).alias(name))
        elif name == "area":  # Another area breaks a clause, which the check of bids names.
            rows = respelt(rows, name, lambda text: _AREAS.get(squashed(text), text))
        elif name in _WORDS:
            rows = with_words(rows, name, _WORDS[name])
            rows = rows.with_columns(column == "true") if _WORDS[name] is _TRUTH else rows
    return with_fault(rows, pl.col("mw") < 0, "mw: negative; give the way as direction")


def on_the_hour(rows: pl.DataFrame, *names: str) -> pl.DataFrame:
    for name in names:
        rows = with_fault(rows, pl.col(name) % HOUR_SECONDS != 0, f"{name}: not on the hour")
    return rows
