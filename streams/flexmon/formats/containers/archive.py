"""ZIP and gzip. What is inside is unpacked to a temporary file, and read like any other."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from tempfile import NamedTemporaryFile
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from flexmon.formats import limits
from flexmon.formats.input_file import InputFile
from flexmon.records.faults import shown

_BLOCK_BYTES = 1 << 20
_ENCRYPTED = 1
_FARTHEST_BYTES = 1 << 40
_DAMAGE = (
    BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,  # In a member's name
)


@contextmanager
def open_zip(file: InputFile) -> Iterator[ZipFile]:
    """Open a ZIP, and check the sizes that it declares. `zipfile` never reads past them."""
    with undamaged(file), ZipFile(file.path) as archive:
        members = archive.infolist()
        if len(members) > limits.MEMBERS:
            raise file.refusal(f"over the limit of {limits.MEMBERS:,} files in an archive")
        _count_unpacked(file, size := sum(member.file_size for member in members), size)
        for member in members:
            if member.flag_bits & _ENCRYPTED:
                raise file.refusal(f"{shown(member.filename)} has a password; unpack it first")
            if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                raise file.refusal(f"{shown(member.filename)} is not deflated; unpack it first")
        yield archive


def open_member(archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    # `zipfile` seeks there unchecked, and the system's error would not name the file.
    if not 0 <= member.header_offset < _FARTHEST_BYTES:
        raise BadZipFile(f"{shown(member.filename)} lies outside it")
    return archive.open(member)


def zip_members(file: InputFile, archive: ZipFile) -> Iterator[InputFile]:
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts = PurePosixPath(member.filename).parts
        if member.is_dir() or not parts or parts[0] == "__MACOSX" or parts[-1].startswith("."):
            continue
        with NamedTemporaryFile() as copy:
            with undamaged(file), open_member(archive, member) as packed:
                for _ in _copy(packed, copy):
                    pass
            yield file.part(shown(member.filename), Path(copy.name))


@contextmanager
def gunzipped(file: InputFile) -> Iterator[InputFile]:
    with NamedTemporaryFile() as copy:
        with undamaged(file), gzip.open(file.path) as packed:
            for count in _copy(packed, copy):
                _count_unpacked(file, count, copy.tell())
        yield replace(file, path=Path(copy.name))


@contextmanager
def undamaged(file: InputFile) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise file.refusal(f"the archive is damaged or cut short: {error}") from None


def _copy(packed: IO[bytes] | BufferedIOBase, copy: IO[bytes]) -> Iterator[int]:
    while block := packed.read(_BLOCK_BYTES):
        yield copy.write(block)
    copy.flush()


def _count_unpacked(file: InputFile, more: int, so_far: int) -> None:
    file.summary.unpacked_bytes += more
    if file.summary.unpacked_bytes > limits.UNPACKED_BYTES:
        raise file.refusal(f"unpacks to over the limit of {limits.UNPACKED_BYTES:,} bytes")
    if so_far > max(limits.ANY_RATIO_BYTES, limits.PACKING_RATIO * file.path.stat().st_size):
        raise file.refusal(f"unpacks to over the limit of {limits.PACKING_RATIO} times its size")
