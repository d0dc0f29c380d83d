"""Which of a meter table's columns hold its values."""

from dataclasses import replace

from flexmon.formats.series.lengths import is_a_length
from flexmon.formats.tables.find_layout import find_vaguely
from flexmon.formats.tables.headings import POWER_UNITS, heading
from flexmon.formats.tables.layout import END, Layout
from flexmon.formats.tables.parts import find_parts
from flexmon.formats.tables.vocabulary import SIGNED_SIDES, fields, side_named
from flexmon.records.field_types import SIDES

_ENERGIES = [f"{side}_kwh" for side in SIDES]
_REGISTERS = [f"{side}_register" for side in SIDES]
POWERS = ["import_kw", "export_kw", "power_kw"]
# The first of these that a table has are its values.
_VALUES = (_ENERGIES, _REGISTERS, ["energy_kwh"], ["register"])
_ALL_VALUES = [name for names in _VALUES for name in names]
FIELDS = fields(
    *("metering_point", "period_start", *_ALL_VALUES, *POWERS),
    *("direction", "resolution", END, "unit", "estimated", "quality"),
)


def find_values(layout: Layout) -> list[str]:
    """The fields of the values: one for each side, or one for both. The rest are dropped.

    Where the values are mean power, those fields become ones of power.
    """
    values = _found(layout)
    needed = {"period_start": layout.has(layout.time), "consumption_kwh or production_kwh": values}
    if missing := [name for name, has in needed.items() if not has]:
        raise layout.missing(*missing)
    if not layout.has("resolution"):
        find_vaguely(layout, "resolution")
        is_length = layout.has("resolution") and all(
            map(is_a_length, layout.sample(layout.places["resolution"]))
        )
        layout.drop(*([] if is_length else ["resolution"]))
    layout.drop(*(name for name in _ALL_VALUES if name not in values))
    values = _by_the_title(layout, values)
    layout.drop(*(["direction"] if len(values) > 1 else []))
    if len(values) == 1 and not layout.has("direction"):
        _find_direction(layout)
    columns = [name for name in (*values, *layout.parts) if layout.has(name)]
    is_told = layout.file.options.meter_values == "mean-power"
    if is_told or all(_stated_unit(layout, name) in POWER_UNITS for name in columns):
        as_power = {name: replace(layout.fields[name], kind="power") for name in columns}
        layout.fields = {**layout.fields, **as_power}
    return values


def _find_direction(layout: Layout) -> None:
    """Under any heading, `P+` and the like are directions. A word may be only the kind of site."""
    told = layout.file.fills.get("direction")
    for place in layout.others[:100]:
        texts = layout.wanted.get(place) or layout.sample(place)
        sides = set(map(side_named, texts))
        may_be_a_grade = set(texts) == {"A+"} and (told or layout.titles.side)
        if texts and set(texts) <= SIGNED_SIDES.keys() and not may_be_a_grade:
            layout.places["direction"] = place
            return
        if told and len(sides) == 1 and not sides & {None, side_named(told)}:
            layout.file.summary.warn(
                f"column {layout.named(place)} says {sides.pop()}, but --fill direction={told} is "
                f"followed; if the column is right, pass --column direction={place + 1} instead"
            )


def _stated_unit(layout: Layout, name: str) -> str | None:
    cells = layout.sample(layout.places.get("unit", layout.places[name]))
    in_cells = {heading(cell.lstrip("-+0123456789., ")).unit for cell in cells}
    by_rows = in_cells.pop() if len(in_cells) == 1 else None
    return layout.heading(name).unit or by_rows or layout.titles.unit


def _found(layout: Layout) -> list[str]:
    chosen = [names for names in _VALUES if layout.chosen.keys() & set(names)]
    if not chosen and layout.chosen.keys() & set(POWERS) and not layout.has(*_ALL_VALUES):
        return _from_powers(layout)
    for names in chosen or [names for names in _VALUES if layout.has(*names)] or _VALUES:
        find_parts(layout, names)
        if layout.has(*names):
            return names
    find_vaguely(layout, "energy_kwh")
    return ["energy_kwh"] if layout.has("energy_kwh") else _from_powers(layout)


def _from_powers(layout: Layout) -> list[str]:
    values = _ENERGIES if layout.has(*POWERS[:2]) else ["energy_kwh"]
    # A signed net power is telemetry, unless something says that it is one side's.
    file = layout.file
    is_told = "power_kw" in layout.chosen or file.options.meter_values == "mean-power"
    has_side = layout.has("direction") or "direction" in file.fills or layout.titles.side
    if values != _ENERGIES and not (is_told or has_side):
        return []
    for power, energy in zip(POWERS, [*_ENERGIES, "energy_kwh"], strict=True):
        if energy in values and layout.has(power) and (is_told or layout.heading(power).unit):
            layout.places[energy] = layout.places.pop(power)
    return values if layout.has(*values) else []


def _by_the_title(layout: Layout, values: list[str]) -> list[str]:
    """Where a title names the other side than `--column` does, the title stands."""
    given, side = [name for name in values if layout.has(name)], layout.titles.mentioned_side
    if len(values) == 1 or len(given) > 1 or not side or given[0].startswith(side):
        return values
    (name,), column = given, layout.named(layout.places[given[0]])
    if layout.heading(name).name in layout.fields[name].names or layout.is_plain(name):
        layout.file.summary.warn(
            f"a title says {side}, but column {column} is read as it is headed"
        )
    elif not layout.titles.side:
        layout.file.summary.warn(
            f"a title speaks of {side}, but --column is followed; if the title is about the "
            f"values, give column {column} to --column {side}=HEADING instead"
        )
    elif not layout.parts:
        layout.file.overrules(f"the side that --column gives to {column}", f"a title says {side}")
        layout.places[values[SIDES.index(side)]] = layout.places.pop(name)
    return values
