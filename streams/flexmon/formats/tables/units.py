"""A column's unit: from its heading, its cells, a column of units, a title or an option."""

import re

import polars as pl

from flexmon.formats.drafts import with_causes
from flexmon.formats.input_file import InputFile
from flexmon.formats.tables.headings import ENERGY_UNITS, POWER_UNITS, PRICE_UNIT, has_unit
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.numbers import scaled
from flexmon.records.faults import shown

_EXPONENTS = POWER_UNITS | ENERGY_UNITS | {PRICE_UNIT: 0}
# In small letters, mw and mwh could be thousandths.
_SPELLINGS = {
    spelling: unit
    for unit in _EXPONENTS
    for spelling in (unit, unit.upper(), *([] if unit[0] == "M" else [unit.lower()]))
} | {"€/MWh": PRICE_UNIT}
_IN_CELL = r"^(.*[0-9])\s*([A-Za-z€/]{1,7})$"


def has_units_in_cells(layout: Layout, place: int) -> bool:
    """Whether a column's numbers are followed by their units, as in `1.20 kW`."""
    found = filter(None, (re.match(_IN_CELL, cell) for cell in layout.sample(place)))
    return 2 * sum(1 for _ in found) > len([c for c in layout.sample(place) if c.strip("0")])


def with_units_apart(rows: pl.DataFrame, name: str, units: str) -> pl.DataFrame:
    """Move the units out of a column's cells, into the column `units`."""
    text = pl.col(name)
    number = pl.coalesce(text.str.extract(_IN_CELL, 1), text)
    return rows.with_columns(number.alias(name), text.str.extract(_IN_CELL, 2).alias(units))


def scaled_by_row(
    file: InputFile,
    rows: pl.DataFrame,
    name: str,
    units: str,
    allowed: list[str],
    usual: str | None,
) -> pl.DataFrame:
    """Convert a column's numbers, each from its own unit in the column `units`."""
    rows = rows.with_columns(pl.col(units).fill_null(usual or ""))
    unit = pl.col(units).replace_strict(_SPELLINGS, default=None, return_dtype=pl.String)
    # Nought is the same in every unit, and dashboards write it without one.
    is_bare_zero = (pl.col(units) == "") & (pl.col(name) == 0)
    rows = with_causes(
        rows,
        ~unit.is_in(allowed).fill_null(False) & pl.col(name).is_not_null() & ~is_bare_zero,
        units,
        lambda text: f"unit: {shown(text)} is not {' or '.join(allowed)}",
    )
    found = [u for u in allowed if rows.select((unit == u).any()).item()]
    file.summary.note(*(f"rows in {unit}" for unit in found))
    values = (pl.when(unit == u).then(scaled(rows[name], _EXPONENTS[u])) for u in found)
    return rows.with_columns(pl.coalesce(*values, pl.when(is_bare_zero).then(0.0)).alias(name))


class Unit:
    """The unit of one numeric column, and its conversion to the contract's unit."""

    def __init__(self, layout: Layout, name: str, usual: str | None) -> None:
        self._layout, self._name, self._field = layout, name, layout.fields[name]
        self._unit: str | None = None
        self._told: str | None = None
        self._column: str | None = None
        """The column of the drafts that has each row's unit."""
        if layout.has(name) and self._field.units:
            # In a table of orders, a column of units is about the energy.
            kinds = {field.kind for field in layout.fields.values()}
            has_column = layout.has("unit") and not (
                self._field.kind == "price" and "energy" in kinds
            )
            self._column = "unit" if has_column else None
            if has_units_in_cells(layout, layout.places[name]):
                self._column = f"#unit of {name}"
            self._find(usual)

    @property
    def is_small(self) -> bool:
        """Whether thousands of it are more usual than thousandths."""
        return _EXPONENTS.get(self._unit or "", 0) < 0

    def split(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Leave only numbers in the column's texts."""
        if self._column is None or self._column == "unit":
            return rows
        return with_units_apart(rows, self._name, self._column)

    def convert(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The column's numbers, in the contract's unit."""
        name, unit = self._name, self._unit
        if self._column is None:
            return rows.with_columns(scaled(rows[name], _EXPONENTS.get(unit or "", 0)).alias(name))
        allowed = [unit] if unit else list(self._field.units)
        file, usual = self._layout.file, unit or self._told
        converted = scaled_by_row(file, rows, name, self._column, allowed, usual)
        return converted.with_columns(rows[self._column])

    def _find(self, usual: str | None) -> None:
        layout, file, kind = self._layout, self._layout.file, self._field.kind
        heading, column = layout.heading(self._name), layout.named(layout.places[self._name])
        if heading.unit and heading.unit not in self._field.units:
            raise file.refusal(f"column {column} is in {heading.unit}, which is no unit of {kind}")
        filled = _SPELLINGS.get(file.fills.get("unit", ""))
        told = {"power": file.options.power_unit, "energy": file.options.energy_unit}.get(kind)
        self._told = told or (filled if filled in self._field.units else None)
        titled = layout.titles.unit if layout.titles.unit in self._field.units else None
        self._unit = heading.unit or (None if self._column else titled)
        if self._unit and told and told != self._unit:
            file.overrules(f"--{kind}-unit {told}", f"column {column} is in {self._unit}")
        field = re.sub("_(kwh?|eur_mw_?h|mwh)$", "", layout.parts.get(self._name, self._name))
        source = f"{field.replace('_', ' ')} from column {column}"
        if self._column and not self._unit:
            file.summary.note(f"{source}, in each row's unit")
            return
        is_assumed = not (self._unit or self._told)
        self._unit = self._unit or self._told or (None if has_unit(heading.text) else usual)
        if not self._unit:
            file.lacks(no_unit(column, kind))
            return
        # The same unit by dimension, but capacity is not energy.
        unit = "EUR/MW/h" if self._name.endswith("_eur_mw_h") else self._unit
        if is_assumed:
            file.summary.note(f"{source}, taken as {unit}")
        else:
            file.summary.note(unit if layout.is_plain(self._name) else f"{source}, in {unit}")


def no_unit(column: str, kind: str) -> str:
    if kind == "price":
        return f"column {column} has no clear unit; pass --fill unit={PRICE_UNIT}, if that is it"
    *first, last = POWER_UNITS if kind == "power" else ENERGY_UNITS
    return f"column {column} has no clear unit; pass --{kind}-unit {', '.join(first)} or {last}"
