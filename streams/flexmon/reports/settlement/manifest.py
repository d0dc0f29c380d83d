"""The manifest of a settlement's folder, and the seal that makes an issued one stay put.

The manifest has the digest of every other file, and the seal is the digest of the manifest.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from flexmon.errors import CannotRun

MANIFEST, SEAL, LEDGER = "settlement.json", "settlement.sha256", "ledger.parquet"
DRAFT_FORMAT, ISSUE_FORMAT = 1, 2
_NOT_OURS = (".", "~$")
"""File managers and spreadsheets leave files whose names begin so."""


class Statement(Struct):
    """One party's statement. Its page is the first of its files."""

    party: str
    number: str | None
    total_eur: Decimal
    files: list[str]


class InputRead(Struct):
    """A file that an issue was worked out from."""

    kind: str
    path: str
    options: dict[str, Any]
    sha256: str


class Corrected(Struct):
    """An earlier issue that `--corrects` named."""

    month: str
    seal: str
    carries: list[str]


class Issue(Struct):
    """What only an issued folder's manifest has."""

    issued_at: datetime
    files_read: list[InputRead]
    topics_read: dict[str, Any]
    """For each month that was worked out from the topics, the plan with its offsets."""
    input_counts: dict[str, dict[str, int]]
    """For each month that was worked out, how much it had of each kind of input."""
    corrects: list[Corrected]
    carries: list[str]
    """The months for which it carries a correction."""
    statements: list[Statement] = []
    sha256: dict[str, str] = {}


class Manifest(Struct, omit_defaults=True):
    """The record of one settlement: its month, time, settings and files."""

    format: int
    flexmon: str
    month: str
    as_of: datetime
    settings: dict[str, Any]
    files: list[str] = []
    issue: Issue | None = None


class Changed(CannotRun):
    """An issued folder is no longer as it was issued."""


@dataclass(frozen=True)
class Issued:
    """An issued folder whose manifest fits its seal."""

    path: Path
    manifest: Manifest
    issue: Issue
    seal: str

    def changes(self) -> Iterator[str]:
        expected, found = self.issue.sha256, files_in(self.path)
        for file in sorted({*expected, *found} - {MANIFEST, SEAL}):
            if file not in found or file not in expected:
                yield f"{file} was {'added' if file in found else 'removed'}"
            elif digest_of(self.path / file) != expected[file]:
                yield f"{file} was changed"

    def verified(self) -> "Issued":
        if changes := list(self.changes()):
            raise _changed(self.path, "; ".join(changes))
        return self

    def read(self, file: str) -> bytes:
        with suppress(FileNotFoundError):
            if (
                sha256(data := (self.path / file).read_bytes()).hexdigest()
                == self.issue.sha256[file]
            ):
                return data
        raise _changed(self.path, f"{file} was changed")

    def checked(self, file: str) -> Path:
        """The path of a file that may be too large to `read`."""
        with suppress(FileNotFoundError):
            if digest_of(self.path / file) == self.issue.sha256[file]:
                return self.path / file
        raise _changed(self.path, f"{file} was changed")


def basis_file(month: str) -> str:
    return f"basis/{month}.parquet"


def read_manifest(directory: Path) -> Manifest | None:
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode((directory / MANIFEST).read_bytes(), type=Manifest)
    return None


def write_manifest(manifest: Manifest, directory: Path) -> None:
    manifest.files = files_in(directory)
    if manifest.issue:
        manifest.issue.sha256 = {file: digest_of(directory / file) for file in manifest.files}
    (directory / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
    if manifest.issue:  # In the form that `sha256sum --check` reads.
        (directory / SEAL).write_text(f"{digest_of(directory / MANIFEST)}  {MANIFEST}\n")


def is_issued(directory: Path) -> bool:
    """Either of the two signs will do, so that losing one does not leave the folder open."""
    return (directory / SEAL).exists() or bool((found := read_manifest(directory)) and found.issue)


def refuse_if_issued(path: Path) -> None:
    for directory in (place := path.resolve(), *place.parents):
        if is_issued(directory):
            raise CannotRun(
                f"{directory} is issued, and nothing is written into it; give another --out. "
                "To change its figures, name it in --corrects when you settle a later month"
            )


def open_issued(directory: Path) -> Issued:
    if not is_issued(directory):
        what = "is a draft" if read_manifest(directory) else "holds no statements"
        raise CannotRun(f"{directory} {what}; give a folder that settle --issue wrote")
    try:
        text, seal = (directory / MANIFEST).read_bytes(), (directory / SEAL).read_bytes()[:64]
    except FileNotFoundError as error:
        raise _changed(directory, f"{Path(error.filename).name} was removed") from None
    if sha256(text).hexdigest().encode() != seal:
        raise _changed(directory, f"{MANIFEST} or {SEAL} was changed")
    try:
        if (number := msgspec.json.decode(text, type=_Versioned).format) > ISSUE_FORMAT:
            raise CannotRun(f"{directory} has format {number}, from a newer flexmon")
        manifest = msgspec.json.decode(text, type=Manifest)
    except msgspec.DecodeError as error:
        raise _changed(directory, f"{MANIFEST}: {error}") from None
    if not manifest.issue:
        raise _changed(directory, f"{MANIFEST} is a draft's")
    return Issued(directory, manifest, manifest.issue, seal.decode())


def issued_in(directory: Path) -> list[Path]:
    """The issued folders in a directory. A hidden one is what a killed run left."""
    found = []
    for path in sorted(directory.iterdir()):
        with suppress(PermissionError):
            found += [path] * (not path.name.startswith(".") and is_issued(path))
    return found


def files_in(directory: Path) -> list[str]:
    paths = (path.relative_to(directory) for path in directory.rglob("*") if path.is_file())
    return sorted(
        path.as_posix() for path in paths if not any(p.startswith(_NOT_OURS) for p in path.parts)
    )


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


class _Versioned(Struct):
    format: int


def _changed(directory: Path, how: str) -> Changed:
    return Changed(f"{directory} is not as it was issued: {how}")
