"""ENTSO-E Transparency: day-ahead (A44), imbalance (A85) and balancing energy (A84) prices."""

from collections.abc import Iterator
from itertools import groupby

import polars as pl

from flexmon.formats.containers.xml_document import Element
from flexmon.formats.drafts import GOOD, Entries, check_size, with_fault
from flexmon.formats.format import Format
from flexmon.formats.input_file import InputFile
from flexmon.formats.known._market_documents import (
    DIRECTION_CODES,
    MARKET_CODES,
    coded,
    decimal,
    spans,
)
from flexmon.formats.series.lengths import MINUTES, in_quarters
from flexmon.formats.series.prices import PRICE, as_prices, choose_zone, zone_of
from flexmon.formats.tables.headings import PRICE_UNIT
from flexmon.records.faults import Fault, shown
from flexmon.records.inputs.prices import PRICES
from flexmon.rules.periods import PERIOD_MINUTES

_DAY_AHEAD, _IMBALANCE, _BALANCING = "A44", "A85", "A84"
_AMOUNTS = {
    _DAY_AHEAD: "price.amount",
    _IMBALANCE: "imbalance_Price.amount",
    _BALANCING: "activation_Price.amount",
}
_ROOTS = ("Publication", "Balancing", "Acknowledgement")
_STEPS = "#steps"


def _read(file: InputFile, root: Element) -> Iterator[pl.DataFrame]:
    if root.name.startswith("Acknowledgement"):
        reason = (root.get("Reason", "text") or "")[:300]
        raise file.refusal(f"an acknowledgement, which holds no data: {reason!r}")
    if (document := root.get("type") or "") not in _AMOUNTS:
        raise file.refusal(f"type {shown(document)} holds no prices; {', '.join(_AMOUNTS)} do")
    if root.get("docStatus", "value") == "A01":
        file.summary.warn("these prices are intermediate, not final")
    entries = Entries({**PRICE, _STEPS: pl.Int64})
    for series in _chosen_series(file, root, document):
        for period in series.all("Period"):
            with entries.entry(period.line, str(period)):
                _add_period(entries, document, series, period)
    file.summary.rows += len(entries)
    file.summary.note(document, PRICE_UNIT)
    file.summary.note_times("times with their offsets")
    yield as_prices(file, _one_price_a_quarter(file, entries.frame(), document))


def _chosen_series(file: InputFile, root: Element, document: str) -> list[Element]:
    def zone(series: Element) -> str:
        area = root.get("area_Domain.mRID") or root.get("controlArea_Domain.mRID")
        return zone_of(series.get("in_Domain.mRID") or area or "")

    if not (found := root.all("TimeSeries")):
        return found
    chosen = choose_zone(file, set(map(zone, found)))
    found = [series for series in found if zone(series) == chosen]
    for series in found:
        currency = series.get("currency_Unit.name") or "EUR"
        per = series.get("price_Measure_Unit.name") or series.get("price_Measurement_Unit.name")
        if (currency, per or "MWH") != ("EUR", "MWH"):
            unit = shown(f"{currency}/{per}")
            raise file.refusal(f"its prices are in {unit}, not in {PRICE_UNIT}", series.line)
    if document != _DAY_AHEAD:
        return found
    day_ahead = [s for s in found if (s.get("contract_MarketAgreement.type") or "A01") == "A01"]
    sequence = "classificationSequence_AttributeInstanceComponent.position"
    auction = [s for s in day_ahead if (s.get(sequence) or "1") == str(file.options.auction)]
    if not day_ahead:
        raise file.refusal("holds intraday or other prices, and no day-ahead ones")
    if not auction:
        raise file.refusal(f"has no auction number {file.options.auction}; choose with --auction")
    file.summary.count("series of other markets, not read", len(found) - len(day_ahead))
    file.summary.count(
        "series of other auctions, not read (--auction)", len(day_ahead) - len(auction)
    )
    return auction


def _add_period(entries: Entries, document: str, series: Element, period: Element) -> None:
    kind = "day_ahead" if document == _DAY_AHEAD else "imbalance"
    if document == _BALANCING:
        market = coded(series, "businessType", MARKET_CODES)
        kind = f"{market}_{coded(series, 'flowDirection.direction', DIRECTION_CODES)}"

    def category(point: Element) -> str:
        return (point.get("imbalance_Price.category") or "") if document == _IMBALANCE else ""

    points = period.all("Point")
    # Surplus and shortage may share a Period, each with its own positions.
    shared = len({point.get("position") for point in points}) < len(points)
    groups = (
        [list(g) for _, g in groupby(sorted(points, key=category), category)]
        if shared
        else [points]
    )
    for point, start_us, steps, minutes in [
        s for group in groups for s in spans(series, period, group)
    ]:
        if minutes not in (PERIOD_MINUTES, 30, 60):
            raise Fault(f"resolution: a price for {minutes:,} minutes is not one for each period")
        with entries.entry(point.line, str(point)):
            price = decimal(_AMOUNTS[document], point.need(_AMOUNTS[document]))
            lengths = {MINUTES: minutes, _STEPS: steps}
            entries.add(period_start=start_us, kind=kind, price_eur_mwh=price, **lengths)


def _one_price_a_quarter(file: InputFile, rows: pl.DataFrame, document: str) -> pl.DataFrame:
    """Reduce the rows to one price for each period.

    Of two resolutions the finer counts. Where two series still differ, neither does.
    """
    length, period = pl.col(MINUTES), ["period_start", "kind"]
    rows = rows.with_columns(resolution=length).with_columns(length * pl.col(_STEPS))
    check_size(file, int(rows[MINUTES].sum()) // PERIOD_MINUTES)
    rows = in_quarters(rows, GOOD).with_columns(pl.lit(PERIOD_MINUTES, pl.Int64).alias(MINUTES))
    is_coarser = GOOD & (pl.col("resolution") > pl.col("resolution").min().over(period))
    file.summary.count("prices left out for a finer one", len(rows.filter(is_coarser)))
    rows = rows.filter(~is_coarser)
    cause = (
        "surplus and shortage differ in price" if document == _IMBALANCE else "two series differ"
    )
    differ = pl.col("price_eur_mwh").n_unique().over(period) > 1
    start = pl.col("period_start").cast(pl.Datetime("us")).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    return with_fault(
        rows, differ, pl.format(f"price: {cause} at {{}}, and a period has one", start)
    )


def _recognises(root: Element) -> bool:
    return root.name.removesuffix("_MarketDocument") in _ROOTS


FORMAT = Format("ENTSO-E's XML", [PRICES], Element, _recognises, _read)
