"""Finding a table's column of prices by a heading that names its market, its zone or both."""

import re
from typing import NamedTuple

from flexmon.formats.read_summary import listed
from flexmon.formats.series.prices import choose_zone, is_zone, zone_of
from flexmon.formats.tables.headings import PRICE_UNIT, Heading, has_unit, squashed
from flexmon.formats.tables.layout import Layout

PRICE = "price_eur_mwh"
_KINDS = {
    "day_ahead": "day ?ahead|da",
    "imbalance": "imbalance|ebabilansi|tasesahkon?",
    "mfrr_up": "mfrr up(ward)?|up ?regulati(on|ng)",
    "mfrr_down": "mfrr down(ward)?|down ?regulati(on|ng)",
    "afrr_up": "afrr up(ward)?",
    "afrr_down": "afrr down(ward)?",
}
_OF_RETAILERS = "spot|elspot|nps|nord ?pool|borsi|porssi"
"""These name the day-ahead price too, but often in cents for a kWh."""
_PRICE_WORDS = "prices?|hind|hinta|eur|euro|bzn"


class PriceColumn(NamedTuple):
    """What a heading says of its prices."""

    kind: str | None
    zone: str | None
    is_wholesale: bool
    """Whether any unit but EUR/MWh would be absurd."""


def price_column(heading: Heading, told_zone: str | None) -> PriceColumn | None:
    """None if the heading has any other word, such as `intraday` or `with VAT`."""
    text = re.sub(r"(?<=\S)(hind|hinta|price)\b", r" \1", " ".join(heading.words))
    text = re.sub(r"\b([am]) frr\b", r"\1frr", text)
    kinds = [kind for kind, words in _KINDS.items() if re.search(rf"\b({words})\b", text)]
    is_retail = bool(re.search(rf"\b({_OF_RETAILERS})\b", text))
    says_price = heading.unit == PRICE_UNIT or re.search(rf"\b({_PRICE_WORDS})\b", text)
    known = "|".join([*_KINDS.values(), _OF_RETAILERS, _PRICE_WORDS])
    rest = squashed(re.sub(rf"\b({known})\b", "", text))
    zone = zone_of(rest) if is_zone(rest) or rest == squashed(told_zone or "-") != "" else None
    if len(kinds) > 1 or (rest and not zone) or heading.unit not in (None, PRICE_UNIT):
        return None
    if not (zone or ((kinds or is_retail) and says_price)) or (
        kinds == ["imbalance"] and not says_price
    ):
        return None
    kind = kinds[0] if kinds else "day_ahead" if is_retail else None
    return PriceColumn(kind, zone, bool(kinds or zone) and not has_unit(heading.text))


def find_prices(layout: Layout) -> PriceColumn:
    """Settle the column of prices, where there is one, and say what is known of it."""
    file, told = layout.file, layout.file.fills.get("kind")
    places = [layout.places[PRICE]] if layout.has(PRICE) else layout.others
    found = {p: c for p in places if (c := price_column(layout.heading_at(p), file.options.zone))}
    zones = {column.zone for column in found.values() if column.zone}
    # ENTSO-E's older exports name the zone above a column that is empty, or absent.
    for place in [p for p in found if "|" in layout.header.cells[p] and not layout.sample(p)]:
        layout.header.cells[place] = ""
        del found[place]
    if zones:
        zone = choose_zone(file, zones)
        found = {place: column for place, column in found.items() if column.zone in (None, zone)}
    wanted = told or (file.usual_price_kind if len(found) > 1 else None)
    fitting = {place: column for place, column in found.items() if column.kind in (None, wanted)}
    if len(found := (fitting if wanted else {}) or found) > 1:
        texts = listed([layout.header.cells[place] for place in found])
        raise file.refusal(
            f"columns {texts} all hold prices; choose with --column price=HEADING",
            layout.header.line,
        )
    if not found:
        return PriceColumn(None, None, is_wholesale=False)
    ((layout.places[PRICE], column),) = found.items()
    if told and column.kind and told != column.kind:
        if PRICE not in layout.chosen:
            raise file.refusal(
                f"column {layout.named(layout.places[PRICE])} holds {column.kind} prices, not "
                f"{told}; leave out --fill kind, or name the column with --column price=HEADING"
            )
        file.summary.warn(f"column {layout.named(layout.places[PRICE])} is read as {told}, as told")
    return column._replace(kind=told or column.kind or (column.zone and file.usual_price_kind))
