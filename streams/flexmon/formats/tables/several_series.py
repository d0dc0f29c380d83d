"""Several series for one point, told apart only by a column that holds no field.

Read as one series, the last of each time would win, be it one phase or the voltage.
"""

import re
from collections.abc import Sequence

import polars as pl

from flexmon.formats.drafts import GOOD
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.layout import TIME_OF_DAY, Layout
from flexmon.formats.tables.parts import PART, PHASE, TOTAL
from flexmon.formats.tables.quality import is_quality
from flexmon.formats.tables.time_shapes import shape_of

_OF_SERIES = re.compile(
    "(entity|field|measurement|phase|faas|tag|sensor|channel|series|metric|obis|register|topic|parameter|"
    "variable|signal|device|site|statistic|item|friendly|)(id|name|code|key)?|table"
)
_OF_CORRECTIONS = re.compile(".*(version|revision|versioon|updated|modified|dst|offset|timezone).*")
_OTHER_QUANTITY = (
    r"volt|current(?! power)|\bamp|freq|hz|temp|react|var(h|$)|factor|soc\b|pinge|^[qr][+-]"
)
_OPPOSITES = (
    (r"import|consum|tarbi|\bin\b|^[ap]\+", r"export|produc|generat|toot|return|\bout\b|^[ap]-"),
    ("power", "energy"),
    (r"^p\b", r"^[qsuvif]\b"),
)
_STAGES = re.compile("prelim.*|provisional|final|original|corrected|correction|revised")
_OBIS = re.compile(r"(\d-\d:)?\d\d?\.\d\d?\.\d(\*255)?")
_OBIS_PARTS = [
    re.compile(rf"(\d-\d:)?{code}(\*255)?")
    for code in (r"1\.8\.[1-4]", r"2\.8\.[1-4]", r"[246]1\.7\.0", r"[246]2\.7\.0")
]
"""The tariffs, or the phases, of one direction, in the codes that meters use."""
_MEASURED = re.compile(r"[-+]?\d+[.,]\d+([eE][-+]?\d+)?")
_OWNER, _TIME, _VALUE = "#owner", "#time", "#value"
_COLUMNS, _OWNERS, _ROWS_AT_EACH_END = 20, 20, 50
_MOST_IN_A_BURST = 6
_MOST_SERIES = {True: 20_000, False: 200}
"""By whether the heading says that they are series."""


def find_series(
    layout: Layout, owner: Sequence[str], values: Sequence[int], *, can_add: bool = False
) -> None:
    """Refuse a table with several series for one `owner`, or note their keys if told to add them.

    `owner` are the fields that tell series apart already, and `values` the columns of numbers.
    """
    options = layout.file.options
    if options.combine == "last" or not (candidates := _candidates(layout, values)):
        return
    rows = _sample(layout, [name for name in owner if layout.has(name)], values, candidates)
    is_summed, keys = can_add and options.combine == "sum", list[str]()
    for key, place in ((key, place) for key, place in candidates.items() if key in rows.columns):
        texts = rows[key].drop_nulls().unique(maintain_order=True).to_list()
        if any(_STAGES.fullmatch(text.lower()) for text in texts):
            continue
        says_so = _names_series(layout, place) or _are_series_names(texts)
        if _tells_apart(rows, [_OWNER, *keys], key, says_so):
            # Opposite directions may be added once they have their signs.
            may_add = _may_be_parts(texts) or layout.places.get("side") == place
            if not (is_summed and may_add):
                advice = _advice(layout, place, texts, may_add=may_add, can_add=can_add)
                raise layout.file.refusal(advice, layout.header.line)
        # Each phase may have a file of its own.
        elif not (is_summed and not keys and texts and all(map(PHASE.search, texts))):
            continue
        keys.append(key)
        layout.places[key], layout.series_keys = place, keys
        layout.file.summary.note(f"the sum of the series in column {layout.named(place)}")


def _candidates(layout: Layout, values: Sequence[int]) -> dict[str, int]:
    """The columns that might tell series apart, the likeliest first."""

    def may_be_a_key(place: int) -> bool:
        cells = layout.sample(place)
        is_value = shape_of(cells) or any(map(_MEASURED.fullmatch, cells))
        is_remark = _OF_CORRECTIONS.fullmatch(layout.heading_at(place).name)
        return (
            bool(cells)
            and not (is_remark or is_quality(layout, place))
            and (_names_series(layout, place) or not is_value)
        )

    def is_numbered(place: int) -> bool:
        return all(map(str.isdecimal, layout.sample(place)))

    taken = {*layout.places.values(), *values} - {layout.places.get("side")}
    free = [place for place in range(len(layout.header.cells)) if place not in taken]
    places = list(filter(may_be_a_key, free[: 10 * _COLUMNS]))
    places.sort(key=lambda place: (is_numbered(place), not _names_series(layout, place)))
    return {f"#key {place}": place for place in places[:_COLUMNS]}


def _names_series(layout: Layout, place: int) -> bool:
    name = layout.heading_at(place).name
    return name not in ("", "id", "code") and bool(_OF_SERIES.fullmatch(name))


def _are_series_names(texts: list[str]) -> bool:
    return len(texts) > 1 and all(
        PHASE.search(text) or _OBIS.fullmatch(text) or "sensor." in text for text in texts
    )


def _sample(
    layout: Layout, owner: list[str], values: Sequence[int], candidates: dict[str, int]
) -> pl.DataFrame:
    """For a few owners, the first and last rows of each text in each candidate column."""
    times = [name for name in (layout.time, TIME_OF_DAY) if layout.has(name)]
    numbers = {f"#value {place}": place for place in values[:_COLUMNS]}
    places = {name: layout.places[name] for name in (*owner, *times)} | numbers | candidates
    keys, owners, kept = list(candidates), list[str](), pl.DataFrame()
    place = pl.int_range(pl.len())
    is_at_an_end = (place < _ROWS_AT_EACH_END) | (place >= pl.len() - _ROWS_AT_EACH_END)
    for part in layout.table.rows(layout.header, places):
        rows = part.filter(GOOD).select(
            pl.concat_str(pl.lit(""), *owner, separator="\0", ignore_nulls=True).alias(_OWNER),
            pl.concat_str(times, separator=" ").str.strip_chars().alias(_TIME),
            pl.coalesce(map(_filled, numbers)).alias(_VALUE),
            *map(_filled, keys),
        )
        rows = rows.filter(pl.col(_TIME).str.contains("^[0-9]"), pl.col(_VALUE).is_not_null())
        if len(owners) < 2 * _OWNERS:
            varied = rows.group_by(_OWNER, maintain_order=True).agg(pl.col(keys).n_unique() > 1)
            new = varied.filter(pl.any_horizontal(keys), ~pl.col(_OWNER).is_in(owners))[_OWNER]
            owners += [*new[:_OWNERS], *([] if owners else varied[_OWNER][:_OWNERS])]
        kept = pl.concat([kept, rows.filter(pl.col(_OWNER).is_in(owners))], how="diagonal")
        counts = kept.group_by(_OWNER).agg(pl.col(keys).n_unique()).max().fill_null(0)
        keys = [
            k for k in keys if counts[k][0] <= _MOST_SERIES[_names_series(layout, candidates[k])]
        ]
        kept = kept.select(_OWNER, _TIME, _VALUE, *keys)
        if not keys:
            break
        kept = kept.filter(pl.any_horizontal(is_at_an_end.over(_OWNER, key) for key in keys))
    # As text, times sort well enough to show which series run side by side.
    return kept.sort(_TIME, maintain_order=True)


def _filled(name: str) -> pl.Expr:
    text = pl.col(name).str.strip_chars()
    return pl.when(text != "").then(text).alias(name)


def _tells_apart(rows: pl.DataFrame, within: list[str], name: str, says_so: bool) -> bool:
    """Whether the texts of a column run side by side, for any of the groups `within`."""
    key = pl.col(name)
    number = pl.col(_VALUE).str.extract("(-?[0-9.,]+)").str.replace(",", ".")
    rows = rows.drop_nulls(name).unique([*within, _TIME, name], maintain_order=True)
    rows = rows.with_columns(number.cast(pl.Float64, strict=False), second=_second(pl.col(_TIME)))
    groups = (
        rows.with_columns(
            is_shared=pl.len().over(*within, _TIME) > 1,
            own_step=pl.col(_VALUE).diff().abs().over(*within, name),
            own_wait=pl.col("second").diff().over(*within, name),
        )
        .group_by(within)
        .agg(
            rows=pl.len(),
            texts=key.n_unique(),
            shared=pl.sum("is_shared"),
            turns=(key != key.shift()).sum(),
            jumps=pl.col(_VALUE).diff().abs().median() > 3 * pl.median("own_step"),
            # Polled in a burst and then left alone. Balanced phases show in no other way.
            bursts=(key.n_unique() <= _MOST_IN_A_BURST)
            & (2 * key.n_unique() * pl.col("second").diff().quantile(0.25) < pl.median("own_wait")),
            is_text=~key.str.contains("^-?[0-9]+$").all(),
        )
    )
    count, texts, turns = pl.col("rows"), pl.col("texts"), pl.col("turns")
    if says_so:
        side_by_side = (pl.col("shared") > 0) | (turns >= texts)
    else:
        # A few shared times are corrections, and a plant's mode takes turns without being a series.
        often = pl.when("is_text").then(0.6).otherwise(0.9) * count
        in_bursts = pl.col("bursts") & (turns >= count - 1 - count // 20)
        in_turn = ((pl.col("jumps") & (turns > often)) | in_bursts) & (count >= 12)
        side_by_side = (count >= 2 * texts) & ((2 * pl.col("shared") >= count) | in_turn)
    return len(groups.filter(texts > 1, side_by_side)) > 0


def _second(time: pl.Expr) -> pl.Expr:
    """The second of the day, or a Unix time in whatever unit it has."""
    clock = time.str.extract_groups(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)").struct
    hour, minute, second = (clock[n].cast(pl.Float64) for n in range(3))
    return pl.coalesce(3600 * hour + 60 * minute + second, time.cast(pl.Float64, strict=False))


def _may_be_parts(texts: list[str]) -> bool:
    """Whether it is not absurd to add series of these names."""
    if all(map(_OBIS.fullmatch, texts)):
        return any(all(map(parts.fullmatch, texts)) for parts in _OBIS_PARTS)
    wholes = {re.sub(r"[\s_.]+", " ", PART.sub("", text)).strip().lower() for text in texts}
    if len(wholes) == 1:
        return True

    def have(pattern: str) -> bool:
        return any(re.search(pattern, whole) for whole in wholes)

    has_parts_and_more = any(map(PART.search, texts)) and not all(map(PART.search, texts))
    has_total = 0 < sum(bool(TOTAL.search(text)) for text in texts) < len(texts)
    is_mixed = have(_OTHER_QUANTITY) or any(have(one) and have(other) for one, other in _OPPOSITES)
    return not (is_mixed or has_parts_and_more or has_total)


def _advice(layout: Layout, place: int, texts: list[str], *, may_add: bool, can_add: bool) -> str:
    ways = [f"choose with --where {layout.option_for(place)}"]
    if can_add and may_add:
        ways.append("pass --combine sum if they are the parts of one total, such as phases")
    elif can_add:
        ways[0] += ", since they cannot all be parts of one total"
    if may_add and not all(map(PART.search, texts)) and layout.places.get("side") != place:
        if can_add and not layout.has("metering_point"):
            ways.append(f"pass --column point={place + 1} if each is a point")
        ways.append(
            "pass --combine last if they are one series, whose later rows correct earlier ones"
        )
    return (
        f"column {layout.named(place)} tells apart several series, which must not be read as one: "
        f"{listed(texts)}; {', or '.join(ways)}"
    )
