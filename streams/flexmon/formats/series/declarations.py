"""A provider's volumes in Estfeed, as declarations at the grid points above them."""

import polars as pl

from flexmon.formats.drafts import FAULT, GOOD, with_causes, with_fault
from flexmon.formats.input_file import InputFile
from flexmon.formats.series.readings import as_readings
from flexmon.formats.series.sums import ENERGIES
from flexmon.formats.side_tables.aggregation_points import lacking_options, read_aggregation_points
from flexmon.records.faults import shown
from flexmon.records.inputs.activations import ACTIVATIONS

_GRID_SIDES = {"in": "production_kwh", "out": "consumption_kwh"}


def as_estfeed_records(file: InputFile, rows: pl.DataFrame) -> pl.DataFrame:
    """Turn Estfeed's rows into readings or declarations, by the flag that the file was given to."""
    if file.input is not ACTIVATIONS:
        file.summary.note("kWh, with IN as production and OUT as consumption")
        return as_readings(file, rows)
    for cause in lacking_options(file.options):
        file.lacks(cause)
    rows = as_readings(file, rows).rename({"metering_point": "aggregation_point"})
    up = file.options.up_is or ""
    file.summary.note(f"kWh, with {up.upper()} as up")
    points = read_aggregation_points(file.options)
    rows = rows.join(points, "aggregation_point", how="left", maintain_order="left")
    rows = with_causes(
        rows,
        pl.col("metering_point").is_null(),
        "aggregation_point",
        lambda point: (
            f"aggregation point: {shown(point)} is not in {file.options.aggregation_points}"
        ),
    )
    rows = with_fault(rows, pl.any_horizontal(pl.col(ENERGIES) < 0), "kwh: expected number >= 0")
    rows = rows.with_row_index("#order")
    # IN and OUT may come in separate messages, so each is a declaration that replaces only itself.
    parts = [rows.filter(pl.col(FAULT).is_not_null())]
    for direction, column in _GRID_SIDES.items():
        rises = (pl.col("side") == "production") == (direction == up)
        parts.append(
            rows.filter(GOOD, pl.col(column).is_not_null()).with_columns(
                energy_kwh=pl.when(rises).then(column).otherwise(0 - pl.col(column)),
                id=pl.col("aggregation_point") + f"/{direction.upper()}",
            )
        )
    return pl.concat(parts, how="diagonal").sort("#order", maintain_order=True)
