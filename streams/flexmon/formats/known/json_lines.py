"""JSON Lines: each line is taken exactly as a record on a topic."""

from collections.abc import Iterator

import numpy as np

from flexmon.formats.containers.text import Text
from flexmon.formats.format import Format, Verbatim
from flexmon.formats.input_file import InputFile
from flexmon.records.inputs import FILE_INPUTS


def _read(_file: InputFile, text: Text) -> Iterator[Verbatim]:
    for chunk in text.chunks():
        lines = chunk.split()
        kept = [i for i, line in enumerate(lines) if line.strip()]
        yield Verbatim([lines[i] for i in kept], np.array(kept, np.int64) + chunk.first_number)


FORMAT = Format("JSON Lines", FILE_INPUTS.values(), Text, lambda _: True, _read)
