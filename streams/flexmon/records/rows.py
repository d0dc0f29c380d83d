"""Decoded input as columns, in whole watts and watt-hours. Each input adds its own columns."""

from dataclasses import dataclass

import numpy as np

from flexmon.columns import Columns, Ints

NOT_GIVEN = np.iinfo(np.int64).min
NO_END = 2**31
"""A period after every other."""

ALL_PERIODS = range(NO_END)


@dataclass
class Rows(Columns):
    """The columns that the rows of every input have."""

    record: Ints
    """The record of the batch that the row came from. Ascending."""
    period: Ints


@dataclass
class Spans(Rows):
    """Rows that hold for a span of periods, from `period` up to, and without, `end`."""

    end: Ints
