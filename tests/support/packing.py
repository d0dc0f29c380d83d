"""Values as a large fetch holds them."""

import numpy as np

from flexmon.records.packed import Packed


def packed(values):
    """In one buffer, with other bytes between them."""
    between, lengths = b'\0"},1', np.array([len(value) for value in values])
    ends = np.cumsum(lengths + len(between)) - len(between)
    return Packed(between.join(values), ends - lengths, ends)
