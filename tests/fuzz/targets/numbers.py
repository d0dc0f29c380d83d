"""A cell's number is rejected, or is what `Decimal` reads with the same decimal mark."""

import re
from decimal import Decimal
from itertools import product
from math import isfinite
from pathlib import Path

import polars as pl

from flexmon.formats.drafts import FAULT
from flexmon.formats.input_file import InputFile
from flexmon.formats.read_summary import ReadSummary
from flexmon.formats.tables.numbers import Numbers
from flexmon.settings import FileOptions
from tests.fuzz.inputs import pick, picking

MARKS = {"point": ".", "comma": ","}
SETTINGS = list(product([",", ";", "\t", None], [None, *MARKS]))
CELLS = ["1.5\n-2e3\n.5", "1,234\n987", "1.234,5\n0,5\n1\xa0234", "1,234.5\n\u22121'000\n+1.5E1"]


def seeds():
    return [picking(SETTINGS, each, cells.encode()) for each, cells in product(SETTINGS, CELLS)]


def check(data):
    (delimiter, told), data = pick(SETTINGS, data)
    cells = pl.Series([cell.strip() for cell in data.decode(errors="replace").split("\n")])
    file = InputFile(Path(), FileOptions(decimal_mark=told), ReadSummary("cells", "prices"))
    rows = pl.DataFrame({"value": cells}).with_columns(pl.lit(None, pl.String).alias(FAULT))
    rows = Numbers(file, delimiter, None, lambda: iter([cells])).read(
        rows, "value", is_measured=False
    )
    for cell, (value, fault) in zip(cells, rows.iter_rows(), strict=True):
        assert (value is None) != (fault is None)
        if value is not None:
            # Without a delimiter, a point may be that of a number which was stored as one.
            marks = [MARKS[told]] if told and delimiter else MARKS.values()
            assert isfinite(value)
            assert value in [plainly(cell, mark) for mark in marks]


def plainly(cell, mark):
    bare = re.sub(f"[^0-9eE+{mark}-]", "", cell.replace("\u2212", "-")).replace(mark, ".")
    try:
        return float(Decimal(bare))
    except ArithmeticError:  # Decimal's exponent has a limit.
        return float(bare) if bare.count(".") < 2 else None
