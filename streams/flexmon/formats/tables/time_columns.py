"""Which columns hold a row's time, and whether that is the start or the end of what it covers."""

import re

from flexmon.formats.tables.layout import END, TIME_OF_DAY, Layout
from flexmon.formats.tables.row_ends import are_spans
from flexmon.formats.tables.time_shapes import Shape, is_unix_time, second_of_day, shape_of
from flexmon.formats.tables.vocabulary import CLOCK
from flexmon.records.faults import shown

WHICH_EDGE = "pass --labels end if each time is the end of its period, or else --labels start"
_OF_ROWS = ("start", "period_start", "hour_start")
"""The times of rows that each cover a while."""
_INDEX_NAMES = ("", "indexlevel0", "unnamed0")
"""What pandas writes above a frame's times."""
_OF_MEASURING = re.compile("measur|sampl|device|source|reading|meter|event|moot|mittaus|mess(?!a)")
"""Headings that say when something was measured, where `timestamp` may be when it was stored."""
_HALF_AN_HOUR_SECONDS = 1800
_SEARCHED = 100


def find_time(layout: Layout, candidates: list[int]) -> None:
    """Settle the columns of the time. `candidates` have one of its headings."""
    time, chosen = layout.time, layout.chosen.get(layout.time, [])
    is_influx = "_time" in layout.header.cells and not chosen
    if len(chosen) > 1:
        _pair_the_chosen(layout, chosen)
    elif is_influx:  # Its _start and _stop are the range of the query.
        layout.places[time] = layout.header.cells.index("_time")
    elif not chosen and len(candidates) > 1 and not layout.is_plain(time):
        layout.places[time] = _among_rivals(layout, candidates)
    elif not layout.has(time) and time in _OF_ROWS:
        _find_without_a_heading(layout)
    if not layout.has(time):
        return
    _add_the_other_half(layout)
    if time not in _OF_ROWS:
        return
    if not chosen and not layout.has(TIME_OF_DAY):
        _heed_times_of_measuring(layout)
    layout.has_spans = are_spans(layout.sample(layout.places.get(TIME_OF_DAY, layout.places[time])))
    if not is_influx:
        _find_end(layout)
    _settle_labels(layout)


def _shape(layout: Layout, place: int) -> Shape | None:
    return shape_of(layout.sample(place))


def _free(layout: Layout, *shapes: Shape) -> list[int]:
    """The columns of these shapes that hold no field. A long number may as well be an id."""
    return [
        place
        for place in range(min(len(layout.header.cells), _SEARCHED))
        if place not in layout.places.values()
        and _shape(layout, place) in shapes
        and (layout.heading_at(place).edge or not is_unix_time(layout.sample(place)[0]))
    ]


def _pair_the_chosen(layout: Layout, chosen: list[int]) -> None:
    dates = [place for place in chosen if _is_date(layout, place)]
    if len(chosen) > 2 or len(dates) != 1:
        raise layout.file.refusal(
            f"--column names {' and '.join(map(layout.named, chosen))} for {layout.time}; "
            "name one column, or one with the date and one with the time of day"
        )
    layout.places[layout.time] = dates[0]
    (layout.places[TIME_OF_DAY],) = set(chosen) - set(dates)


def _is_date(layout: Layout, place: int) -> bool:
    """Whether a column has only days. A spreadsheet may write them as midnights."""
    cells = [re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", cell) for cell in layout.sample(place)]
    return shape_of(cells) == "date"


def _among_rivals(layout: Layout, candidates: list[int]) -> int:
    """Of several columns of times, the one to read. They must agree, but for their clocks."""
    rivals = [place for place in candidates if _shape(layout, place) == "time"]
    rivals = [p for p in rivals if not _is_date(layout, p)] or rivals or candidates[:1]
    # One that stands still is when the file was made, or the like.
    rivals = [place for place in rivals if len(set(layout.sample(place))) > 1] or rivals
    if layout.heading_at(rivals[0]).edge == "start":
        rivals = [place for place in rivals if layout.heading_at(place).edge == "start"]
    first, *rest = sorted(rivals, key=lambda place: not _names_its_clock(layout, place))
    for other in (other for other in rest if not _agree(layout, first, other)):
        raise layout.file.refusal(
            f"{layout.named(first)} and {layout.named(other)} could both be the time, and they "
            "differ; choose with --column time=HEADING",
            layout.header.line,
        )
    return first


def _heed_times_of_measuring(layout: Layout) -> None:
    place = layout.places[layout.time]
    for other in _free(layout, "time"):
        found = layout.heading_at(other)
        if found.edge or not _OF_MEASURING.search(found.name) or _is_date(layout, other):
            continue
        if _shape(layout, place) == "date":
            layout.places[layout.time] = place = other
        elif not (_agree(layout, place, other) or _agree(layout, other, place)):
            layout.file.summary.warn(
                f"the times in column {layout.named(other)} differ from those that are read, in "
                f"{layout.named(place)}; to read them instead, pass --column time={other + 1}"
            )


def _names_its_clock(layout: Layout, place: int) -> bool:
    seconds = filter(None, map(second_of_day, layout.sample(place)))
    return bool(layout.heading_at(place).timezone) or any(is_utc for _, is_utc in seconds)


def _agree(layout: Layout, first: int, other: int) -> bool:
    columns = (map(second_of_day, layout.first_cells(place)) for place in (first, other))
    may_be_shifted = _names_its_clock(layout, first)
    for one, another in zip(*columns, strict=True):
        if one and another:
            apart = abs(one[0] - another[0])
            if may_be_shifted and not (one[1] and another[1]):
                apart = abs((apart + 1) % _HALF_AN_HOUR_SECONDS - 1)
            if apart > 1:
                return False
    return True


def _find_without_a_heading(layout: Layout) -> None:
    """Find the time by a less usual heading, in a column that does hold times."""
    ends = [layout.places[END]] if layout.has(END) else []
    places = [*_free(layout, "time", "date"), *ends]
    headings = {place: layout.heading_at(place) for place in places}
    has_header = any(layout.header.cells)
    for found in (
        [p for p, h in headings.items() if h.edge == "start"],
        *(
            [p for p, h in headings.items() if h.name == n]
            for n in layout.fields[layout.time].vague_names
        ),
        [p for p, h in headings.items() if h.name in _INDEX_NAMES and has_header],
        [p for p, h in headings.items() if h.edge == "end"],
        [p for p in places if _is_date(layout, p) and has_header and _free(layout, "clock")],
    ):
        if len(found) == 1:
            layout.drop(*([END] if found == ends else []))
            layout.places[layout.time] = found[0]
        if found:
            return


def _add_the_other_half(layout: Layout) -> None:
    """Pair a column of dates with one of times of day, or the other way round."""
    time, place = layout.time, layout.places[layout.time]
    if layout.has(TIME_OF_DAY) or layout.fields[time].kind == "date":
        return
    if _shape(layout, place) == "clock":
        if (date := _nearest_in_meaning(layout, place, _dates(layout))) is not None:
            layout.places[time], layout.places[TIME_OF_DAY] = date, place
    elif _is_date(layout, place):
        named = [p for p in layout.others if layout.heading_at(p).name in CLOCK.names]
        # One that stands still while the date does too is a length, such as 00:15.
        clocks = [p for p in _free(layout, "clock") if len(set(layout.sample(p))) > 1]
        clocks = named[:1] or clocks or _free(layout, "clock")
        if not clocks and layout.has(END) and _shape(layout, layout.places[END]) == "clock":
            clocks = [layout.places.pop(END)]
        if (clock := _nearest_in_meaning(layout, place, clocks)) is not None:
            layout.places[TIME_OF_DAY] = clock


def _dates(layout: Layout) -> list[int]:
    return [place for place in _free(layout, "time", "date") if _is_date(layout, place)]


def _nearest_in_meaning(layout: Layout, place: int, halves: list[int]) -> int | None:
    for edge in (layout.heading_at(place).edge or "start", None, "end"):
        same = [half for half in halves if layout.heading_at(half).edge == edge]
        if len(same) > 1:
            raise layout.file.refusal(
                f"{' and '.join(map(layout.named, same))} could each go with "
                f"{layout.named(place)}; pass --column date=HEADING --column time=HEADING",
                layout.header.line,
            )
        if same:
            return same[0]
    return None


def _edge(layout: Layout) -> str | None:
    names = (name for name in (TIME_OF_DAY, layout.time) if layout.has(name))
    return next(filter(None, (layout.heading(name).edge for name in names)), None)


def _find_end(layout: Layout) -> None:
    if END not in layout.fields or END in layout.chosen:
        return
    layout.drop(END)
    start = layout.sample(layout.places.get(TIME_OF_DAY, layout.places[layout.time]))
    ends = [
        place
        for place in _free(layout, "time", "clock")
        # One that stands still while the start moves on is the end of the whole file.
        if layout.heading_at(place).edge == "end"
        and (len(set(layout.sample(place))) > 1 or len(set(start)) < 2)
        and not (layout.has(TIME_OF_DAY) and _is_date(layout, place))
        and not _is_days_later(layout, place)
    ]
    if len(ends) == 1 and _edge(layout) != "end" and not layout.has_spans:
        if layout.sample(ends[0]) == start and _edge(layout) is None:
            layout.labels_end = True
        else:
            layout.places[END] = ends[0]


def _is_days_later(layout: Layout, place: int) -> bool:
    """Whether a vaguely headed column is whole days after the time, as `Valid until` may be."""
    starts, ends = (layout.sample(at) for at in (layout.places[layout.time], place))
    is_vague = layout.heading_at(place).name not in ("periodend", *layout.fields[END].names)
    same_clock = list(map(second_of_day, starts)) == list(map(second_of_day, ends))
    return (
        is_vague
        and not _edge(layout)
        and starts != ends
        and same_clock
        and _shape(layout, place) == "time"
    )


def _settle_labels(layout: Layout) -> None:
    file, told = layout.file, layout.file.options.labels
    stated = "end" if layout.labels_end else _edge(layout)
    stated = "start" if layout.has(END) or layout.has_spans else stated
    layout.labels_end = (stated or told) == "end"
    # With both at hand, the option still says at which of them a register was read.
    if stated and told and stated != told and not (layout.has(END) or layout.has_spans):
        column = layout.named(layout.places.get(TIME_OF_DAY, layout.places[layout.time]))
        file.overrules(f"--labels {told}", f"column {column} has the {stated}")
    if not (stated or told) and (title := layout.titles.speaking_of_ends):
        raise file.refusal(f"a title says {shown(title)}; {WHICH_EDGE}")


def states_its_edge(layout: Layout) -> bool:
    has_ends = layout.labels_end or layout.has(END) or layout.has_spans
    return bool(has_ends or _edge(layout) or layout.file.options.labels)
