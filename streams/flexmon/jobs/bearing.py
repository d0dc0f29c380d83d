"""The rejected records that `settle` lists. They wait on disk, since there can be any number."""

import sqlite3
from collections.abc import Sequence
from hashlib import blake2b
from tempfile import TemporaryFile

import msgspec

from flexmon.records.outputs.rejected import Rejected
from flexmon.reports.terminal.console import Rejections
from flexmon.settlement.bearing import bears_on


class BearingRejections:
    """Those that can bear on the months, each once however often the input is read."""

    def __init__(self, months: Sequence[int]) -> None:
        self._months, self.rejections = months, Rejections()
        self.lines = TemporaryFile()  # noqa: SIM115
        self.others = 0
        self._earlier = sqlite3.connect("")
        self._earlier.execute("CREATE TABLE listed (digest BLOB PRIMARY KEY) WITHOUT ROWID")
        self._has_earlier = False

    def reject(self, records: list[Rejected]) -> None:
        bearing = [each for each in records if any(bears_on(each, m) for m in self._months)]
        self.others += len(records) - len(bearing)
        for each in bearing:
            if not self._was_listed(line := msgspec.json.encode(each) + b"\n"):
                self.rejections.show([each])
                self.lines.write(line)

    def begin_again(self) -> None:
        self.lines.seek(0)
        self._earlier.executemany("REPLACE INTO listed VALUES (?)", map(_digest, self.lines))
        self._has_earlier, self.others = True, 0

    def close(self) -> None:
        self.lines.close()
        self._earlier.close()

    def _was_listed(self, line: bytes) -> bool:
        query = "SELECT 1 FROM listed WHERE digest = ?"
        return self._has_earlier and bool(self._earlier.execute(query, _digest(line)).fetchone())


def _digest(line: bytes) -> tuple[bytes]:
    return (blake2b(line, digest_size=16).digest(),)
