"""A temporary file of blocks of bytes."""

import os
import weakref
from tempfile import TemporaryFile
from typing import Any


class Scratch:
    """The file has no name, so a killed run leaves none. Several threads may read it."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, buffer: Any) -> range:
        """Gives the place of these bytes."""
        start = self._file.tell()
        self._file.write(buffer)
        self._file.flush()
        return range(start, self._file.tell())

    def read(self, place: range) -> bytes:
        return os.pread(self._file.fileno(), len(place), place.start)
