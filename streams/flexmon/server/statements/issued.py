"""The issued folders in the server's `--statements`. No file is served without its digest."""

import logging
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from fastapi import HTTPException
from msgspec import Struct

from flexmon.door.view import View
from flexmon.errors import CannotRun
from flexmon.reports.settlement.manifest import Issued, issued_in, open_issued

logger = logging.getLogger(__name__)


class IssuedStatement(Struct):
    """One party's statement for a month. The first of its files is its page."""

    number: str
    month: str
    party: str
    issued_at: datetime
    total_eur: Decimal
    files: list[str]


class IssuedStatements:
    """Reads the directory at each request, so a new issue needs no restart."""

    def __init__(self, directory: str | None) -> None:
        self.directory = Path(directory) if directory else None
        if self.directory and not self.directory.is_dir():
            raise CannotRun(f"statements: {directory} is not a directory")

    def listed(self, view: View | None) -> tuple[list[IssuedStatement], list[str]]:
        """The statements, latest first; and, but not for a provider, why any folder is left out."""
        folders, faults = self._folders()
        found = [each for folder in folders for each in _statements(folder, view)]
        return sorted(found, key=lambda each: each.month, reverse=True), [] if view else faults

    def read(self, view: View | None, number: str, file: str) -> bytes:
        for folder in self._folders()[0]:
            if any(s.number == number and file in s.files for s in _statements(folder, view)):
                try:
                    return folder.read(f"statements/{file}")
                except (CannotRun, OSError) as error:
                    _warn(str(error))
                    raise HTTPException(409, "this file is not as it was issued") from None
        raise HTTPException(404, "there is no such statement, or it has no such file")

    def _folders(self) -> tuple[list[Issued], list[str]]:
        folders, faults = dict[str, Issued](), []
        try:
            paths = issued_in(self.directory) if self.directory else []
        except OSError as error:
            _warn(str(error))
            raise HTTPException(
                503, "the statements cannot be read", {"Retry-After": "5"}
            ) from None
        for path in paths:
            try:
                folders.setdefault((folder := open_issued(path)).seal, folder)
            except (CannotRun, OSError) as error:
                _warn(str(error))
                faults.append(str(error))
        return list(folders.values()), faults


def _statements(folder: Issued, view: View | None) -> list[IssuedStatement]:
    month, issue = folder.manifest.month, folder.issue
    return [
        IssuedStatement(own.number, month, own.party, issue.issued_at, own.total_eur, own.files)
        for own in issue.statements
        if own.number and (view is None or own.party == view.provider)
    ]


@lru_cache(256)  # An open console asks every second.
def _warn(fault: str) -> None:
    logger.warning("%s", fault)
