"""A file, or a part of one, as a format sees it."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Self
from zoneinfo import ZoneInfo

from flexmon.errors import CannotRun
from flexmon.formats.read_summary import ReadSummary
from flexmon.records.batch import Source, place_in_file
from flexmon.records.contract import Input
from flexmon.records.inputs import FILE_INPUTS
from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.samples import HOLD_SECONDS
from flexmon.settings import FileOptions

ODD_SPACE = "[\xa0\u2000-\u200a\u202f]"
"""Spreadsheets and web pages put these where a person typed a space."""


class WrongKind(CannotRun):
    """The refusal of content that its flag does not take. Another sheet may still be read."""


@dataclass(frozen=True)
class FileArgument:
    """A file that a command was given: its path, its topic and its options."""

    path: str
    topic: str
    options: FileOptions = field(default_factory=FileOptions)
    copy: Path | None = None
    """Where a pipe's bytes are kept, if it is to be read more than once."""

    @property
    def place(self) -> Path:
        return self.copy or Path(self.path)


@dataclass(frozen=True)
class InputFile:
    """A file, sheet or archive member that is being read, with its options and read summary."""

    path: Path
    """Where the bytes are. For a pipe or an archive's member, that is a copy."""
    options: FileOptions
    summary: ReadSummary
    within: str | None = None
    on_progress: Callable[[float], None] = lambda share: None
    now_ms: int = 0
    assumes_zone: bool = True
    """Whether a time with no offset is taken as Estonian. Only where the read summary is shown."""
    usual_zone: ZoneInfo = MARKET_ZONE
    """Estonia's, or another with the same clock."""
    usual_hold_seconds: int = HOLD_SECONDS
    usual_price_kind: str | None = None
    """What a column that is headed only by its zone holds."""
    _lacking: list[str] = field(default_factory=list)

    @property
    def topic(self) -> str:
        return self.summary.topic

    @property
    def input(self) -> Input:
        """The file's input. A side table has none: its `topic` is only the name of its flag."""
        return FILE_INPUTS[self.topic]

    @property
    def source(self) -> Source:
        return Source(self.topic, file=self.summary.path, within=self.within)

    @property
    def hold_seconds(self) -> int:
        return self.options.hold_seconds or self.usual_hold_seconds

    @property
    def fills(self) -> dict[str, str]:
        point = {"metering_point": self.options.point} if self.options.point else {}
        given = dict(map(pair, self.options.fill)) | point
        return {name: plainly_spaced(value) for name, value in given.items()}

    def part(self, name: str, path: Path | None = None) -> Self:
        within = f"{self.within}, {name}" if self.within else name
        return replace(self, path=path or self.path, within=within, _lacking=[])

    def refusal(
        self, cause: str, line: int | None = None, kind: type[CannotRun] = CannotRun
    ) -> CannotRun:
        return kind(f"{place_in_file(self.summary.path, self.within, line)}: {cause}")

    def overrules(self, option: str, stated: str) -> None:
        """Warn that an option is not followed, since the file's own word stands."""
        self.summary.warn(f"{option} is not used, since {stated}")

    def lacks(self, cause: str) -> None:
        """Note an option that is needed, so that one message can name them all."""
        if cause not in self._lacking:
            self._lacking.append(cause)

    def refuse_if_lacking(self) -> None:
        if self._lacking:
            raise self.refusal(". Also, ".join(self._lacking))


def pair(option: str) -> tuple[str, str]:
    name, _, value = option.partition("=")
    return name.strip(), value.strip()


def plainly_spaced(text: str) -> str:
    return re.sub(ODD_SPACE, " ", text)


def flag_of(topic: str) -> str:
    return FILE_INPUTS[topic].flag if topic in FILE_INPUTS else f"--{topic}"


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """Give a path that can be read again, by copying a pipe. A table may need a second look."""
    if path.is_file():
        yield path
        return
    with NamedTemporaryFile() as copy:
        with path.open("rb") as stream:
            shutil.copyfileobj(stream, copy)
        copy.flush()
        yield Path(copy.name)
