"""The result files as flat tables."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl
from msgspec import Struct, inspect

from flexmon.records.outputs import RECORDED
from flexmon.records.outputs.baseline_accuracy import BASELINE_ACCURACY
from flexmon.records.outputs.findings import FINDINGS
from flexmon.records.outputs.rejected import REJECTED
from flexmon.records.outputs.validations import VALIDATIONS

DECLARATIONS = "declarations"
TABLES = (*RECORDED, DECLARATIONS)
_TIMES = ("period_start", "deadline")
_KINDS: Mapping[type, type[pl.DataType]] = {
    inspect.FloatType: pl.Float64,
    inspect.IntType: pl.Int64,
    inspect.BoolType: pl.Boolean,
}


def result_tables(directory: Path) -> dict[str, pl.LazyFrame]:
    """Read the result files as flat tables.

    A validation's two periods become columns. Each declaration and finding becomes a row.
    """
    tables = {
        topic: _scan(directory / f"{topic}.jsonl", each.record) for topic, each in RECORDED.items()
    }
    counted, uncounted = (
        tables[VALIDATIONS.name]
        .filter(pl.col(name).list.len() > 0)
        .select("metering_point", "period_start", name, *more)
        .explode(name)
        .unnest(name)
        for name, more in ((DECLARATIONS, ["verdict", "final"]), ("uncounted", []))
    )
    tables[DECLARATIONS] = pl.concat(
        [counted, uncounted.rename({"reason": "uncounted"})], how="diagonal"
    )
    tables[FINDINGS.name] = (
        tables[FINDINGS.name].drop("revision", "event_id").explode("findings").unnest("findings")
    )
    worst = pl.col("worst_points").list.eval(pl.element().struct.field("metering_point"))
    tables[BASELINE_ACCURACY.name] = tables[BASELINE_ACCURACY.name].with_columns(
        worst.list.join(", ")
    )
    tables[VALIDATIONS.name] = (
        tables[VALIDATIONS.name]
        .drop(DECLARATIONS, "uncounted")
        .unnest("previous", "current", "submitted", "both_ways", separator="_")
        .drop("previous_withheld", "current_withheld", "withdrawn_by")  # For providers' views.
        .with_columns(pl.col("overlapping_providers").list.join(", "))
    )
    sender = pl.coalesce(pl.col("sent_by").struct.field(name) for name in ("provider", "role"))
    tables[REJECTED.name] = tables[REJECTED.name].select(pl.exclude("sent_by"), sent_by=sender)
    return tables


def _scan(path: Path, record: type[Struct]) -> pl.LazyFrame:
    kind = _polars_type(inspect.type_info(record))
    assert isinstance(kind, pl.Struct)
    schema = dict(kind.to_schema())
    rows = pl.LazyFrame(schema=schema)
    if path.stat().st_size:
        # Given a path, polars would take its brackets and stars for a pattern.
        with path.open("rb") as file:
            rows = pl.scan_ndjson(file, schema=schema)
    return rows.with_columns(
        pl.col(name).str.to_datetime("%Y-%m-%dT%H:%M:%SZ", time_zone="UTC")
        for name in _TIMES
        if name in schema
    )


def _polars_type(kind: inspect.Type) -> pl.DataType:
    match kind:
        case inspect.Metadata():
            return _polars_type(kind.type)
        case inspect.UnionType():
            return _polars_type(kind.types[0])
        case inspect.LiteralType() if isinstance(kind.values[0], int):
            return pl.Int64()
        case inspect.ListType():
            return pl.List(_polars_type(kind.item_type))
        case inspect.StructType():
            return pl.Struct({field.name: _polars_type(field.type) for field in kind.fields})
    return _KINDS.get(type(kind), pl.String)()
