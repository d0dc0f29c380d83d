"""Sorting a job's results on disk, where they could not be worked out in their order."""

import pickle
from collections.abc import Callable, Iterable, Iterator

import polars as pl

from flexmon.columns import Ints
from flexmon.disk_table import DiskTable
from flexmon.engine.events import Results, ResultsByOutput
from flexmon.records.contract import Output

_WORKING_SHARE = 0.7
"""Of the time that it all takes."""


def in_order(
    found: Iterable[tuple[ResultsByOutput, float]], places: Callable[[Ints], Ints]
) -> Iterator[tuple[ResultsByOutput, float]]:
    """Take results about points with the share done, and give them in order of their `places`.

    All those of one period of a point stay together.
    """
    table, outputs = DiskTable(), dict[Output, None]()
    for some, share in found:
        for output, results in some.items():
            outputs[output] = None
            # Unlike a format with a schema, pickle brings 0 back as 0 and not as 0.0.
            values = pl.Series(map(pickle.dumps, results.values), dtype=pl.Binary)
            columns = {"place": places(results.keys), "key": results.keys, "value": values}
            table.add(pl.DataFrame(columns).with_columns(output=pl.lit(output.name)))
        yield {}, share * _WORKING_SHARE
    done = 0
    for rows in table.sorted("place").groups("place") if len(table) else ():
        done += len(rows)
        share = _WORKING_SHARE + (1 - _WORKING_SHARE) * done / len(table)
        yield {each: _results(each, rows.filter(output=each.name)) for each in outputs}, share


def _results(output: Output, rows: pl.DataFrame) -> Results:
    return Results(output, rows["key"].to_numpy(), list(map(pickle.loads, rows["value"])))
