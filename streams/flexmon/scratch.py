"""A temporary file of blocks of bytes."""

import os
import weakref
from tempfile import TemporaryFile, gettempdir
from typing import Any

from flexmon.errors import CannotRun


class Scratch:
    """The file has no name, so a killed run leaves none. Several threads may read it."""

    def __init__(self) -> None:
        self._file = TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, buffer: Any) -> range:
        """Gives the place of these bytes."""
        start, left = self._file.tell(), memoryview(buffer)
        try:
            while left.nbytes:
                left = left.cast("B")[self._file.write(left) :]
        except OSError as error:
            raise CannotRun(
                f"cannot write a temporary file in {gettempdir()}: {error.strerror}; "
                "make room there, or set TMPDIR"
            ) from None
        return range(start, self._file.tell())

    def read(self, place: range) -> bytes:
        return os.pread(self._file.fileno(), len(place), place.start)
