"""Each obligation's hours, with what the bids and the orders made of them."""

from collections.abc import Iterator

import polars as pl

from flexmon.mfrr.rules import availability, calendar
from flexmon.mfrr.rules.compensation import rest_s
from flexmon.mfrr.rules.energy_fee import hours_touched
from flexmon.mfrr.rules.terms import DatedTerms
from flexmon.rules.periods import HOUR_SECONDS

_HOUR = ["direction", "hour_start"]
_MOMENTS = ("contract_deadline", "market_deadline", "gate_closure")


def obligation_hours(
    obligations: pl.DataFrame, bids: pl.DataFrame, orders: pl.DataFrame, terms: DatedTerms
) -> pl.DataFrame:
    """Return a row for each obligation and hour.

    `obligation` is the number of the obligation's row. Of two at one price, the earlier row is
    filled first.
    """
    rows = (
        obligations.with_row_index("obligation")
        .sort("price_eur_mw_h", maintain_order=True)
        .select(
            "obligation",
            "direction",
            "mw",
            is_contract=pl.col("kind") == "contract",
            hour_start=pl.int_ranges("start", "end", HOUR_SECONDS),
        )
        .explode("hour_start")
    )
    hours = _with_moments(rows.select(_HOUR).unique(), terms)
    hours = _with_orders(_with_bids(hours, bids), orders, terms)
    rows = rows.join(hours, _HOUR, maintain_order="left").with_columns(
        ahead=pl.col("mw").cum_sum().over(*_HOUR, "is_contract") - pl.col("mw"),
        contracts=(pl.col("mw") * pl.col("is_contract")).sum().over(_HOUR),
    )
    offered = availability.Bids(*(rows[f"at_{moment}"].to_numpy() for moment in _MOMENTS))
    queue = availability.Queue(
        *(rows[name].to_numpy() for name in ("is_contract", "mw", "ahead", "contracts"))
    )
    promised_w, kept_w = (
        availability.promised_w(offered, queue),
        availability.kept_w(offered, queue),
    )
    return rows.drop(*_MOMENTS, "ahead", "contracts").with_columns(
        promised=promised_w,
        available=availability.available_w(kept_w, rows["failed"].to_numpy()),
        withdrawn=availability.withdrawn_w(promised_w, kept_w),
    )


def _with_moments(hours: pl.DataFrame, dated: DatedTerms) -> pl.DataFrame:
    """Add each hour's deadlines. A week is judged whole by the terms that hold on its Monday."""
    moments = []
    for hour_s in hours["hour_start"].unique():
        day = calendar.delivery_day(hour_s)
        terms = dated.on(monday := calendar.monday_of(day))
        deadlines = (calendar.deadline_s(kind, day, terms) for kind in ("contract", "market"))
        moments.append((hour_s, *deadlines, calendar.gate_closure_s(hour_s, terms), monday))
    schema = dict.fromkeys(["hour_start", *_MOMENTS], pl.Int64()) | {"monday": pl.Date()}
    return hours.join(pl.DataFrame(moments, schema, orient="row"), "hour_start")


def _with_bids(hours: pl.DataFrame, bids: pl.DataFrame) -> pl.DataFrame:
    """Add the bid that stands at each moment: the last sent, or the later row of two at once."""
    log = bids.sort("submitted_at", maintain_order=True).join(hours, _HOUR, maintain_order="left")
    standing = log.group_by(_HOUR).agg(
        pl.col("mw").filter(pl.col("submitted_at") <= pl.col(moment)).last().alias(f"at_{moment}")
        for moment in _MOMENTS
    )
    hours = hours.join(standing.with_columns(has_bids=True), _HOUR, "left")
    return hours.with_columns(pl.col("^at_.*$").fill_null(0), pl.col("has_bids").fill_null(False))


def _with_orders(hours: pl.DataFrame, orders: pl.DataFrame, dated: DatedTerms) -> pl.DataFrame:
    spans = orders.sort("start").select("direction", "start", "end", "carried_out")
    failed = {
        (direction, hour_s)
        for direction, start_s, end_s, _ in spans.filter(~pl.col("carried_out")).iter_rows()
        for hour_s in hours_touched(start_s, end_s)
    }
    resting = set()
    for direction, start_s, end_s in _activations(spans.filter("carried_out")):
        seconds = rest_s(end_s - start_s, dated.on(calendar.delivery_day(start_s)))
        resting |= {(direction, hour_s) for hour_s in hours_touched(end_s, end_s + seconds)}
    own = hours.select(_HOUR).rows()
    return hours.with_columns(
        failed=pl.Series([hour in failed for hour in own], dtype=pl.Boolean),
        resting=pl.Series([hour in resting for hour in own], dtype=pl.Boolean),
    )


def _activations(spans: pl.DataFrame) -> Iterator[tuple[str, int, int]]:
    """Merge orders that touch or overlap into one activation."""
    is_new = (pl.col("start") > pl.col("end").cum_max().shift()).fill_null(True)
    merged = spans.group_by("direction", number=is_new.cum_sum().over("direction"))
    return merged.agg(pl.min("start"), pl.max("end")).drop("number").iter_rows()
