"""A table of meter data, by whatever headings, as the drafts that `as_readings` takes."""

import polars as pl

from flexmon.formats.drafts import GOOD, whole, with_absent, with_causes, with_fault
from flexmon.formats.series.lengths import MINUTES, minutes_of
from flexmon.formats.tables.cells import Cells
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.words import with_truth
from flexmon.records.faults import Fault, shown
from flexmon.records.field_types import SIDES


def read_meter_rows(layout: Layout, cells: Cells) -> pl.DataFrame:
    cells.need_point()
    rows = whole(layout.file, cells.read(["metering_point", "direction"]))
    if "metering_point" in rows.columns:
        rows = with_fault(
            rows,
            pl.col("metering_point").is_null() & pl.col("metering_point").is_not_null().any(),
            "metering_point: missing",
        )
    rows = with_absent(rows, {"metering_point": pl.String})
    if "estimated" in rows.columns:
        rows = with_truth(rows, "estimated")
    return with_minutes(rows)


def with_minutes(rows: pl.DataFrame) -> pl.DataFrame:
    if "resolution" not in rows.columns:
        return rows
    minutes: dict[str, int] = {}

    def fault(text: str) -> str | None:
        try:
            minutes[text] = minutes_of(text)
        except Fault as cause:
            return f"resolution: {cause}"
        return None

    rows = with_causes(rows, GOOD, "resolution", fault)
    length = pl.col("resolution").replace_strict(minutes, default=None, return_dtype=pl.Int64)
    by_its_end = [MINUTES] if MINUTES in rows.columns else []
    return rows.with_columns(pl.coalesce(*by_its_end, length).alias(MINUTES))


def by_direction(layout: Layout, rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """Split one column of values into sides, by the direction in another column or an option."""
    titles, told = layout.titles, layout.file.fills.get("direction")
    side = None if layout.has("direction") else titles.mentioned_side
    if side and titles.side:
        if told not in (None, side):
            layout.file.overrules(f"--fill direction={told}", f"a title says {side}")
        layout.file.summary.note(f"{side}, as a title says")
        rows = rows.with_columns(direction=pl.lit(side))
    elif side and told not in (None, side):
        layout.file.summary.warn(
            f"a title speaks of {side}, but --fill direction={told} is followed; "
            f"if the title is about the values, pass --fill direction={side} instead"
        )
    if "direction" not in rows.columns:
        layout.file.lacks(
            f"it does not say whether {shown(layout.heading(column).text)} is consumption or "
            "production; pass --fill direction=consumption, or production"
        )
        return rows.with_columns(consumption_kwh=column)
    direction = pl.col("direction").fill_null("")
    rows = with_causes(
        rows.with_columns(direction),
        ~direction.is_in(SIDES),
        "direction",
        lambda text: f"direction: {shown(text)} is neither consumption nor production",
    )
    return rows.with_columns(
        pl.when(direction == side).then(column).alias(f"{side}_kwh") for side in SIDES
    )
