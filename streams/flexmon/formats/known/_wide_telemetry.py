"""Power in a table with a column for each point."""

import unicodedata
from collections.abc import Iterator

import polars as pl

from flexmon.formats.containers.text import GARBLED
from flexmon.formats.drafts import GOOD, ORIGINAL
from flexmon.formats.input_file import InputFile, plainly_spaced
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.cells import WIDE, Cells, trimmed
from flexmon.formats.tables.headings import POWER_UNITS, Heading
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.numbers import scaled
from flexmon.formats.tables.parts import PHASE
from flexmon.formats.tables.quality import Quality, is_quality
from flexmon.formats.tables.several_series import find_series
from flexmon.formats.tables.units import (
    has_units_in_cells,
    no_unit,
    scaled_by_row,
    with_units_apart,
)
from flexmon.formats.tables.vocabulary import fields
from flexmon.records.faults import shown
from flexmon.records.points import EIC_SHAPE

WIDE_FIELDS = fields("start", "quality")


def has_a_column_per_point(layout: Layout) -> bool:
    if (
        layout.has(*layout.fields.keys() - WIDE_FIELDS.keys())
        or "metering_point" in layout.file.fills
    ):
        return False
    headings = list(map(layout.heading_at, layout.others))
    powers = [found for found in headings if _is_power(found)]
    if any(EIC_SHAPE.fullmatch(found.label) for found in headings):
        return True
    are_phases = sum(bool(PHASE.search(found.text)) for found in powers) > 1
    return len(powers) > 1 and not are_phases


def _is_power(found: Heading) -> bool:
    return found.unit in POWER_UNITS and found.label != found.text


def _point_columns(layout: Layout) -> list[int]:
    """The columns that hold points. Where some headings show that they do, the rest are notes."""
    free = [p for p in layout.others if p not in layout.wanted and not is_quality(layout, p)]
    headings = {place: layout.heading_at(place) for place in free}
    marked = [p for p, h in headings.items() if _is_power(h) or EIC_SHAPE.fullmatch(h.label)]
    options = layout.file.options
    return marked if marked and not (options.column_per_point and options.power_unit) else free


def read_wide(layout: Layout) -> Iterator[pl.DataFrame]:
    file, places = layout.file, _point_columns(layout)
    if not places:
        raise layout.missing("power_kw")
    headings = list(map(layout.heading_at, places))
    points = pl.Series([plainly_spaced(unicodedata.normalize("NFC", h.label)) for h in headings])
    units = [h.unit or file.options.power_unit or "" for h in headings]
    in_cells = any(has_units_in_cells(layout, place) for place in places[:100])
    for found, unit, repeated in zip(headings, units, points.is_duplicated(), strict=True):
        _check_heading(layout, found, unit, repeated)
        if not unit and not in_cells:
            raise file.refusal(no_unit(shown(found.text), "power"))
    file.summary.note(f"a column for each of {listed(points.to_list())}", *filter(None, units))
    layout.fields = WIDE_FIELDS
    quality = Quality(layout, takes_estimates=False, is_wide=True)
    find_series(layout, [], places, can_add=True)
    cells, sign = Cells(layout, wide=places, prepare=quality.marked), power_sign(file)
    for rows in cells.read():
        yield (
            rows.filter(~GOOD)
            .drop(WIDE)
            .with_columns(metering_point=pl.lit(None, pl.String), power_kw=pl.lit(None, pl.Float64))
        )
        values = rows.filter(GOOD).explode(WIDE)
        column = pl.int_range(len(values), eager=True) % len(places)
        values = values.with_columns(metering_point=points[column], power_kw=trimmed(pl.col(WIDE)))
        values = values.with_columns(pl.format("{}: {}", "metering_point", WIDE).alias(ORIGINAL))
        unit_of = pl.Series(units)[column]
        if in_cells:
            values = with_units_apart(values, "power_kw", "unit")
            values = cells.numbers.read(values, "power_kw").with_columns(
                pl.coalesce("unit", unit_of)
            )
            values = scaled_by_row(file, values, "power_kw", "unit", list(POWER_UNITS), None)
            yield values.with_columns(pl.col("power_kw") * sign)
            continue
        values = cells.numbers.read(values, "power_kw")
        in_kw = (
            pl.when(unit_of == unit).then(scaled(values["power_kw"], POWER_UNITS[unit]))
            for unit in set(units)
        )
        yield values.with_columns(power_kw=pl.coalesce(in_kw) * sign)


def _check_heading(layout: Layout, found: Heading, unit: str, repeated: bool) -> None:
    file = layout.file
    if GARBLED in found.text:
        raise file.refusal(f"heading {shown(found.text)} is not UTF-8; pass --encoding")
    if repeated:
        raise file.refusal(f"two columns are for {shown(found.label)}", layout.header.line)
    if found.unit and found.unit not in POWER_UNITS:
        raise file.refusal(f"column {shown(found.text)} is in {unit}, which is no unit of power")
    if unit != (file.options.power_unit or unit) and found.text[-1].isalpha():
        raise file.refusal(f"heading {shown(found.text)} ends in another unit than --power-unit")


def power_sign(file: InputFile) -> int:
    is_import = file.options.positive == "import"
    file.summary.note("positive is from the grid" if is_import else "positive is to the grid")
    return 1 if is_import else -1
