"""The parts of one total, such as phases or tariffs, where each has a column of its own."""

import re
from collections.abc import Sequence

import polars as pl

from flexmon.formats.drafts import GOOD, SERIES
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import heading
from flexmon.formats.tables.layout import Layout

_APART = r"(?<![^\W_])(?:{})(?![^\W_])"
_PHASE = r"L[123]|(?:phase|faas|ph)[ _-]?(?:L?[123]|[ABC])|[ABC][ _-]phase"
_TARIFF = r"T[1-4]|(?:tariff?|tariif|rate)[ _-]?[1-4]|day|night|päev|öö|(?:off[ _-]?)?peak"
PHASE = re.compile(_APART.format(_PHASE), re.IGNORECASE)
PART = re.compile(_APART.format(f"{_PHASE}|{_TARIFF}"), re.IGNORECASE)
_OBIS_TARIFF = re.compile(r"(?<=\b[12]\.8\.)[1-4]\b")
TOTAL = re.compile(_APART.format("total|sum|kokku|summa"), re.IGNORECASE)


def is_tariff(text: str) -> bool:
    return bool(_OBIS_TARIFF.search(text) or (PART.search(text) and not PHASE.search(text)))


def find_parts(layout: Layout, names: Sequence[str], *, any_of_its_unit: str = "") -> None:
    """Give those of the fields that have no one column the columns of their parts.

    The field `any_of_its_unit` takes every column in one of its units, if nothing else is found.
    """
    found = {name: layout.chosen.get(name) or _part_columns(layout, name) for name in names}
    if any_of_its_unit and not layout.has(*names) and not any(found.values()):
        units = layout.fields[any_of_its_unit].units
        found[any_of_its_unit] = [p for p in layout.others if layout.heading_at(p).unit in units]
    for name, places in found.items():
        if len(places) > 1:
            _refuse_unless_summed(layout, name, places)
            own = {f"{name} in column {place + 1}": place for place in places[1:]}
            layout.places |= {name: places[0], **own}
            layout.fields = {**layout.fields, **dict.fromkeys(own, layout.fields[name])}
            layout.parts |= dict.fromkeys([name, *own], name)


def _part_columns(layout: Layout, name: str) -> list[int]:
    field, places = layout.fields[name], []
    known = [heading(name).name, *field.names]
    for place in layout.others:
        text = layout.header.cells[place]
        whole = (PHASE if field.kind == "power" else PART).sub(" ", _OBIS_TARIFF.sub("0", text))
        if whole != text and heading(whole).unit in (None, *field.units):
            is_bare = not heading(whole).name and name in ("power_kw", "energy_kwh")
            places += [place] * (is_bare or heading(whole).name in known)
    if not layout.has(name):
        return places
    # Some meters leave the first phase without a label, and then that column is no total.
    labels = " ".join(layout.header.cells[place] for place in places)
    is_first_phase = re.findall(r"\d", labels) == ["2", "3"] and not TOTAL.search(
        layout.heading(name).text
    )
    return [layout.places[name], *places] if is_first_phase else []


def _refuse_unless_summed(layout: Layout, name: str, places: list[int]) -> None:
    texts = [layout.header.cells[place] or str(place + 1) for place in places]
    word = re.sub("_kwh?$", "", name)
    choose = f"name the one to read as --column {word}=HEADING"
    is_chosen, is_summed = name in layout.chosen, layout.file.options.combine == "sum"
    if not is_chosen and 0 < sum(bool(TOTAL.search(text)) for text in texts) < len(texts):
        cause = f"and one of them looks like the total; {choose}"
    elif is_summed:
        return
    else:
        cause = f"so pass --combine sum if they are the parts of one total, or {choose}"
    are = "are all named for" if is_chosen else "could each be"
    raise layout.file.refusal(f"columns {listed(texts)} {are} {word}, {cause}", layout.header.line)


def one_part_a_row(
    layout: Layout, rows: pl.DataFrame, values: Sequence[str], blank: float | None
) -> pl.DataFrame:
    """Give each column of `values`, and each part of one, rows of its own as a `SERIES`.

    In those rows the other fields are `blank`.
    """
    columns = {name: name for name in values if layout.has(name)} | layout.parts
    fields = list(dict.fromkeys(columns.values()))
    other = pl.lit(blank, pl.Float64)
    so_far = [pl.col(SERIES)] if SERIES in rows.columns else []
    parts = [
        rows.filter(GOOD).with_columns(
            *((pl.col(column) if f == field else other).alias(f) for f in fields),
            pl.concat_str(*so_far, pl.lit(_label(layout, column)), separator=" ").alias(SERIES),
        )
        for column, field in columns.items()
    ]
    return pl.concat([rows.filter(~GOOD), *parts], how="diagonal")


def _label(layout: Layout, column: str) -> str:
    is_unique = layout.header.cells.count(layout.heading(column).text) == 1
    return layout.heading(column).text if is_unique else f"column {layout.places[column] + 1}"
