"""Bids for reserves, and the demand for them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from flexmon.crosszonal.files.quantities import TIME, TIME_FIELD
from flexmon.crosszonal.files.reader import LARGEST, Reader
from flexmon.crosszonal.grid import BALTIC
from flexmon.crosszonal.hours import MARKET_CLOCK
from flexmon.crosszonal.reserves.bids import ANY_PERIOD, PERIOD_MINUTES, Bid, Limits
from flexmon.crosszonal.reserves.rules import BALTICS, FCR, OUTSIDE, WAYS, Product
from flexmon.crosszonal.reserves.ties import faulty_rows
from flexmon.formats.drafts import FAULT, GOOD, LINE, with_causes, with_fault, with_needed
from flexmon.formats.input_file import FileArgument
from flexmon.formats.series.prices import zone_of
from flexmon.formats.side_tables.reader import FILE
from flexmon.formats.tables.vocabulary import FIELDS, WORDS, Field, Fields
from flexmon.formats.tables.words import respelt, with_choices, with_words
from flexmon.records.faults import shown
from flexmon.records.times import HOUR_US, PERIOD_US
from flexmon.rules.periods import PERIODS_PER_HOUR

_DEMAND: Fields = {
    TIME: TIME_FIELD,
    "zone": FIELDS["zone"],
    "product": Field("text", "reserve"),
    "direction": FIELDS["direction"],
    "mw": Field("power", "volume, capacity, demand"),
    "minutes": Field("number"),
}
_TIES: Fields = {
    "block": Field("text", "block id"),
    "linked_to": Field("text", "link, linked, linked bid"),
    "exclusive_group": Field("text", "exclusive"),
    "unit_id": Field("text", "resource"),
    "max_run_minutes": Field("number", "longest run minutes"),
    "min_rest_minutes": Field("number", "least rest minutes"),
}
_BID: Fields = {
    **_DEMAND,
    "price_eur_mw_h": Field("price"),
    "id": Field("text"),
    "provider": FIELDS["provider"],
    "min_mw": Field("power", "minimum"),
    "divisible": Field("text"),
    "backup": Field("text"),
    **_TIES,
}
_NEEDED = ("zone", "product", "direction", "mw")
_LIMITS = ("max_run_minutes", "min_rest_minutes")
_LONGEST_MINUTES = 25 * 60
_ROW = "#row"
_MW, _LEAST, _PRICE = pl.col("mw"), pl.col("min_mw"), pl.col("price_eur_mw_h")
_TIME, _MINUTES, _IS_FCR = pl.col(TIME), pl.col("minutes"), pl.col("product") == FCR.reserve


class Offers(NamedTuple):
    """Bids and demand, for periods that are `step` quarter hours long."""

    step: int
    bids: list[Bid]
    demand: dict[int, dict[tuple[str, Product], float]]


def read_offers(
    reader: Reader, bids: Sequence[FileArgument], demand: Sequence[FileArgument]
) -> Offers:
    """The periods are hours, unless some row starts or ends within one."""
    offered, wanted = _bid_drafts(reader, bids), _demand_drafts(reader, demand)
    is_within = GOOD & ((_TIME % HOUR_US != 0) | (_MINUTES % 60 != 0))
    by_quarter = any(len(rows.filter(is_within)) for rows in (offered, wanted))
    step = 1 if by_quarter else PERIODS_PER_HOUR
    offered, wanted = (_with_minutes(reader, rows, step) for rows in (offered, wanted))
    return Offers(step, _bids(reader, offered, step), _demand(reader, wanted, step))


def _demand_drafts(reader: Reader, given: Sequence[FileArgument]) -> pl.DataFrame:
    rows = _drafts(reader, given, _DEMAND, [TIME, *_NEEDED], ("aFRR", "mFRR", "FRR", "FCR"))
    rows = respelt(rows, "zone", lambda z: BALTICS if z.lower() in ("baltic", "baltics") else z)
    return with_choices(rows, "zone", [*BALTIC, BALTICS])


def _bid_drafts(reader: Reader, given: Sequence[FileArgument]) -> pl.DataFrame:
    rows = _drafts(reader, given, _BID, _NEEDED, ("aFRR", "mFRR", "FCR"))
    for name in ("divisible", "backup"):
        rows = with_words(rows, name, WORDS["estimated"])
    is_backup, is_whole = (
        pl.col("backup").eq_missing("true"),
        pl.col("divisible").eq_missing("false"),
    )
    zone, may_be_outside = pl.col("zone"), _IS_FCR & ~is_backup
    for condition, zones in ((may_be_outside, (*BALTIC, *OUTSIDE)), (~may_be_outside, BALTIC)):
        cause = f"zone: {{}} is not one of {', '.join(zones)}"
        is_other = condition & ~zone.is_in(zones)
        rows = with_causes(rows, is_other, "zone", lambda z, c=cause: c.format(shown(z)))  # type: ignore[misc]
    rows = rows.with_columns(_LEAST / 1000)
    has = {name: pl.col(name).is_not_null() for name in _TIES}
    for condition, cause in [
        ((_MW < 1) | (_MW % 1 != 0), "mw: a bid is whole MW, from 1"),
        (~_LEAST.is_between(0, _MW) | (_LEAST % 1 != 0), "min_mw: not whole MW, up to the bid's"),
        (is_whole & (_LEAST != _MW), "min_mw: less than all of an indivisible bid"),
        (_PRICE.is_null() & ~is_backup, "price_eur_mw_h: missing"),
        (~_PRICE.is_between(0, LARGEST), "price_eur_mw_h: negative, or too large"),
        (has["block"] & _TIME.is_null(), f"block: needs {TIME}"),
        *((is_backup & has[n], f"{n}: not for backup") for n in ("block", "linked_to")),
        *((_IS_FCR & has[n], f"{n}: not for FCR") for n in _TIES if n not in ("block", "unit_id")),
        *((_is_odd_length(pl.col(n), 0), f"{n}: {_ODD_LENGTH}") for n in _LIMITS),
        (pl.col("max_run_minutes") == 0, "max_run_minutes: 0; leave it empty for no limit"),
    ]:
        rows = with_fault(rows, condition, cause)
    return rows.with_columns(
        says_divisible=(_LEAST < _MW).fill_null(pl.col("divisible").eq_missing("true")),
        min_mw=pl.when(is_whole).then(_MW).otherwise(_LEAST.fill_null(1)),
        backup=is_backup,
    )


_ODD_LENGTH = f"not a multiple of {PERIOD_MINUTES}, up to a day"


def _is_odd_length(minutes: pl.Expr, least: int) -> pl.Expr:
    return (minutes % PERIOD_MINUTES != 0) | ~minutes.is_between(least, _LONGEST_MINUTES)


def _drafts(
    reader: Reader,
    given: Sequence[FileArgument],
    fields: Fields,
    needed: Sequence[str],
    reserves: Sequence[str],
) -> pl.DataFrame:
    """Read drafts, with power in MW. FCR goes both ways, so it needs no direction."""
    optional = [name for name in fields if name not in needed or name == "direction"]
    rows = reader.rows(given, fields, optional, continuous=True)
    rows = with_words(rows, "product", {reserve.lower(): reserve for reserve in reserves})
    direction = pl.col("direction")
    rows = rows.with_columns(direction.fill_null(pl.when(_IS_FCR).then(pl.lit(FCR.way))))
    rows = respelt(with_needed(rows, needed), "zone", zone_of).with_columns(_MW / 1000)
    rows = with_fault(rows, _IS_FCR & (direction != FCR.way), "direction: FCR goes both ways")
    neither = f"direction: {{}} is neither {' nor '.join(WAYS)}"
    is_other = ~_IS_FCR & ~direction.is_in(WAYS)
    rows = with_causes(rows, is_other, "direction", lambda text: neither.format(shown(text)))
    rows = with_fault(rows, _TIME % PERIOD_US != 0, f"{TIME}: not on a quarter hour")
    rows = with_fault(rows, _is_odd_length(_MINUTES, PERIOD_MINUTES), f"minutes: {_ODD_LENGTH}")
    rows = with_fault(rows, _MINUTES.is_not_null() & _TIME.is_null(), f"minutes: needs {TIME}")
    return with_fault(rows, ~_MW.is_between(0, LARGEST), "mw: negative, or too large")


def _with_minutes(reader: Reader, rows: pl.DataFrame, step: int) -> pl.DataFrame:
    """A row that does not say lasts an hour, unless its file has quarter hours on that day."""
    day = _TIME.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(MARKET_CLOCK.key).dt.date()
    has_quarters = (_TIME % HOUR_US != 0) & (_TIME % PERIOD_US == 0)
    usual = pl.when(has_quarters.any().over(FILE, day)).then(PERIOD_MINUTES).otherwise(60)
    rows = rows.with_columns(usual=usual)
    if step == 1:
        guessed = rows.filter(GOOD, _MINUTES.is_null(), _TIME.is_not_null(), usual=60)
        reader.warn_of(guessed, "rows taken to last an hour, for want of a column `minutes`")
    return rows.with_columns(_MINUTES.fill_null(pl.col("usual"))).with_row_index(_ROW)


def _by_period(reader: Reader, rows: pl.DataFrame, step: int, *key: str) -> pl.DataFrame:
    """A row for each period that one lasts. A later row replaces an earlier one."""
    whole_day = _MINUTES.clip(PERIOD_MINUTES, _LONGEST_MINUTES).fill_nan(0).cast(pl.Int64)
    first = _TIME // (step * PERIOD_US) * step
    periods = pl.int_ranges(first, first + whole_day // PERIOD_MINUTES, step)
    rows = rows.with_columns(periods.alias(TIME)).explode(TIME)
    good = reader.latest(rows.filter(GOOD), *key)
    return pl.concat([good, rows.filter(~GOOD)]).with_columns(_TIME.fill_null(ANY_PERIOD))


def _demand(
    reader: Reader, rows: pl.DataFrame, step: int
) -> dict[int, dict[tuple[str, Product], float]]:
    demand: dict[int, dict[tuple[str, Product], float]] = defaultdict(dict)
    key = TIME, "zone", "product", "direction"
    rows = _by_period(reader, reader.without_bad(rows), step, *key)
    for period, zone, reserve, way, mw in rows.select(*key, "mw").iter_rows():
        demand[period][zone, Product(reserve, way)] = mw
    return dict(demand)


def _bids(reader: Reader, rows: pl.DataFrame, step: int) -> list[Bid]:
    key = "id", "provider", TIME, "zone", "product", "direction"
    names = [Path(summary.path).name for summary in reader.read_summaries]
    bids = [_bid(row, names) for row in _by_period(reader, rows, step, *key).iter_rows(named=True)]
    bad, divisible = (set(rows.filter(each)[_ROW]) for each in (~GOOD, pl.col("says_divisible")))
    if causes := faulty_rows(bids, step, bad, divisible):
        found = pl.col(_ROW).replace_strict(causes, default=None)
        rows = rows.with_columns(pl.coalesce(FAULT, found))
    reader.without_bad(rows)
    return [bid for bid in bids if bid.row not in bad and bid.row not in causes]


def _bid(row: dict[str, Any], file_names: list[str]) -> Bid:
    def whole(name: str) -> int:
        return 0 if row[FAULT] else int(row[name] or 0)

    name = row["id"] or f"{file_names[row[FILE]]}:{row[LINE]}"
    return Bid(
        row=row[_ROW],
        period=row[TIME],
        provider=row["provider"] or "",
        id=name,
        zone=row["zone"],
        product=Product(row["product"], row["direction"]),
        mw=whole("mw"),
        least_mw=max(whole("min_mw"), 1),
        price=row["price_eur_mw_h"] or 0.0,
        is_backup=row["backup"],
        block=row["block"] or "",
        linked_to=row["linked_to"] or "",
        exclusive_group=row["exclusive_group"] or "",
        unit=row["unit_id"] or row["block"] or name,
        limits=Limits(*map(whole, _LIMITS)),
    )
