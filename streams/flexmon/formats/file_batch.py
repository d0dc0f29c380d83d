"""The file batch: the unit in which a file's good records are handed on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flexmon.formats.input_file import InputFile
from flexmon.records.decoded import Decoded
from flexmon.records.outputs.rejected import Rejected


@dataclass(frozen=True)
class FileBatch:
    """The good records of one part of a file, in order."""

    decoded: Decoded
    as_json: Callable[[], Sequence[bytes]]
    """The same records, as they go on a topic."""

    @property
    def topic(self) -> str:
        return self.decoded.batch.source.topic


Found = tuple[InputFile, FileBatch | list[Rejected]]
