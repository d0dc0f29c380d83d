"""JSON Lines: each line is taken exactly as a record on a topic."""

from collections.abc import Iterator

import numpy as np

from flexmon.formats.lines import Lines
from flexmon.formats.piece import Found, Piece
from flexmon.records.batch import Batch, Source
from flexmon.records.decode import decode


def read_json_lines(source: Source, chunk: Lines, now_ms: int) -> Iterator[Found]:
    kept = [i for i, line in enumerate(chunk.lines) if line.strip()]
    numbers = np.array(kept, np.int64) + chunk.first_number
    decoded, rejected = decode(
        Batch.from_file(source, [chunk.lines[i] for i in kept], numbers, now_ms)
    )
    yield rejected
    yield Piece.of_json(decoded)
