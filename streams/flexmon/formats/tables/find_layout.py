"""Finding a table's header, and each field's column by its heading or by an option."""

from itertools import pairwise

from flexmon.formats.containers.table import Row, Table
from flexmon.formats.input_file import InputFile, pair
from flexmon.formats.tables.headings import has_unit, heading
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.selection import select_rows
from flexmon.formats.tables.time_columns import find_time
from flexmon.formats.tables.time_shapes import looks_like_a_time
from flexmon.formats.tables.vocabulary import Fields
from flexmon.records.faults import shown


def has_headings(table: Table, *texts: str) -> bool:
    wanted = {heading(text).name for text in texts}
    return any(wanted <= {heading(cell).name for cell in row.cells[:100]} for row in table.head)


def find_layout(file: InputFile, table: Table, fields: Fields) -> Layout:
    named = [(name, o) for o in file.options.column for name in _field_named(o, fields)]
    header = _header(table, fields, named)
    layout = Layout(file, table, fields, _with_unit_row(table, header))
    for name, option in named:
        if (place := _place(header, pair(option)[1], by_number=True)) is not None:
            layout.places.setdefault(name, place)
            layout.chosen[name] = list(dict.fromkeys([*layout.chosen.get(name, []), place]))
            file.summary.columns_found.add(option)
    for option in file.options.where:
        column, value = pair(option)
        if (place := _place(header, column, by_number=True)) is not None:
            layout.wanted.setdefault(place, []).append(value)
            file.summary.columns_found.add(option)

    times: list[int] = []
    for name, places in _candidates(layout.header, fields).items():
        taken = {*layout.places.values(), *(p for ps in layout.chosen.values() for p in ps)}
        if free := [place for place in places if place not in taken]:
            times = free if name == layout.time else times
            if name not in layout.places:
                layout.places[name] = _best(layout, name, free)
    if layout.time:
        find_time(layout, times)
    select_rows(layout)
    return layout


def find_vaguely(layout: Layout, name: str) -> None:
    """Give a field that has no column the one with a heading such as `value`, if there is one."""
    field = layout.fields[name]
    places = [
        place
        for place in layout.others
        if layout.heading_at(place).name in field.vague_names
        and layout.heading_at(place).unit in (None, *field.units)
    ]
    if places:
        layout.places[name] = _best(layout, name, places)


def _header(table: Table, fields: Fields, named: list[tuple[str, str]]) -> Row:
    """The row that names the most fields. In a table without one, a row of empty headings."""

    vague = {name for field in fields.values() for name in field.vague_names}
    before_times = {above.line for above, row in pairwise(table.head) if _has_a_time(row)}

    def merit(row: Row) -> tuple[int, bool, int, int]:
        filled, found = sum(map(bool, row.cells)), _candidates(row, fields)
        for name, option in named:
            if (place := _place(row, pair(option)[1], by_number=False)) is not None:
                found[name] = [place]
        # A row of data may hold a word that is also a heading, such as P+ or power.
        is_data = _has_a_time(row) and not any(fields[name].is_time for name in found)
        if is_data or filled < 2:
            return 0, False, 0, filled
        columns = len({places[0] for places in found.values()})
        columns += bool(columns) and any(heading(cell).name in vague for cell in row.cells[:100])
        return columns, bool(columns) and row.line in before_times, len(found), filled

    header = max(table.head, key=merit)
    if merit(header)[0] or not _has_a_time(header):
        return header
    # The first heading may be empty, as it is for the times of a pandas frame.
    for above in [row for row in table.head if row.line < header.line][-1:]:
        is_as_wide = len(above.cells) == len(header.cells) > 1
        is_as_full = sum(map(bool, above.cells)) >= sum(map(bool, header.cells)) - 1
        if is_as_wide and is_as_full and not _has_a_time(above):
            return above
    return Row(0, [""] * len(header.cells))


def _has_a_time(row: Row) -> bool:
    return any(map(looks_like_a_time, row.cells[:100]))


def _field_named(option: str, fields: Fields) -> list[str]:
    """The field of a `--column` option, if any. Any heading that it is known by may name it."""
    return list(_candidates(Row(0, [pair(option)[0]]), fields))[:1]


def _place(row: Row, wanted: str, *, by_number: bool) -> int | None:
    if wanted.isdecimal() and len(wanted) < 6 and int(wanted) <= len(row.cells):
        return int(wanted) - 1 if by_number and int(wanted) else None
    for same in (str, str.casefold):
        if same(wanted) in (cells := list(map(same, row.cells))):
            return cells.index(same(wanted))
    return None


def _candidates(row: Row, fields: Fields) -> dict[str, list[int]]:
    """The columns that each field could be in, the likeliest first."""
    by_name: dict[str, list[int]] = {}
    for place, cell in enumerate(row.cells):
        if heading(cell).name or heading(cell).unit:  # A unit alone may name a field, as mw does.
            by_name.setdefault(heading(cell).name, []).append(place)
    found = {
        name: [
            place
            for known in dict.fromkeys([heading(name).name, *field.names])
            for place in by_name.get(known, [])
            if heading(row.cells[place]).unit in (None, *field.units)
        ]
        for name, field in fields.items()
    }
    return {name: places for name, places in found.items() if places}


def _best(layout: Layout, name: str, places: list[int]) -> int:
    texts = [layout.header.cells[place] for place in places]
    own = [place for place, text in zip(places, texts, strict=True) if text.lower() == name]
    if len(own) > 1:
        raise layout.file.refusal(f"two columns are named {name}", layout.header.line)
    # A time is often given twice, and `find_time` compares them. A quantity is not.
    if own or len(places) == 1 or (layout.fields[name].is_time and texts[0] != texts[1]):
        return (own or places)[0]
    raise layout.file.refusal(
        f"{shown(texts[0])} and {shown(texts[1])} could both be {name}; "
        f"choose with --column {name}=HEADING",
        layout.header.line,
    )


def _with_unit_row(table: Table, header: Row) -> Row:
    """The header, merged with a row of units below it if there is one."""
    below = next((row for row in table.head if row.line > header.line), None)
    if (
        not below
        or any(map(str.isdigit, "".join(below.cells)))
        or not any(map(has_unit, below.cells))
    ):
        return header
    units = dict(enumerate(below.cells))
    cells = [
        f"{text} ({unit})" if _adds_to(text, unit := units.get(i, "")) else text
        for i, text in enumerate(header.cells)
    ]
    return Row(below.line, cells)


def _adds_to(text: str, unit: str) -> bool:
    above, below = heading(text), heading(unit)
    return bool(
        text and not below.name and (below.timezone or below.unit not in (None, above.unit))
    )
