"""Later versions of the terms' figures, from a TOML file."""

import tomllib
from pathlib import Path

import msgspec

from flexmon.errors import CannotRun
from flexmon.mfrr.rules.terms import DatedTerms, Terms


def read_terms(path: Path | None) -> DatedTerms:
    """Read the terms. Each `[[terms]]` table has `valid_from`, and whatever changes on that day."""
    if path is None:
        return DatedTerms()
    try:
        found = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise CannotRun(f"{path}: not TOML in UTF-8: {error}") from None
    tables, versions = found.pop("terms", None), [Terms()]
    if found or not isinstance(tables, list):
        raise CannotRun(f"{path}: expected [[terms]] tables, and nothing else")
    for number, changes in enumerate(tables, 1):
        place = f"{path}, [[terms]] number {number}"
        if not isinstance(changes, dict) or "valid_from" not in changes:
            raise CannotRun(f"{place}: valid_from is missing")
        try:
            terms = msgspec.convert(msgspec.structs.asdict(versions[-1]) | changes, Terms)
        except msgspec.ValidationError as error:
            raise CannotRun(f"{place}: {error}") from None
        if terms.valid_from < versions[-1].valid_from:
            raise CannotRun(f"{place}: valid_from is before {versions[-1].valid_from}")
        versions.append(terms)
    return DatedTerms(versions)
