"""Metering point ids."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from flexmon.columns import Ints
from flexmon.records import limits
from flexmon.records.faults import Fault, shown

logger = logging.getLogger(__name__)

_EIC_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
EIC_SHAPE = re.compile(r"[0-9]{2}[A-Z][0-9A-Z-]{13}")


@dataclass(frozen=True)
class Coded(Sequence[str]):
    """A dictionary-encoded list of ids: each is a place in a list of the distinct ones."""

    names: Sequence[str]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, place: Any) -> Any:
        return self.names[self.codes[place]]

    def __iter__(self) -> Iterator[str]:
        return map(self.names.__getitem__, self.codes.tolist())


class Coder:
    """Encodes ids as they come. Its few distinct ones stay in the processor's cache."""

    def __init__(self) -> None:
        self._places: dict[str, int] = defaultdict(count().__next__)
        self._codes: list[Ints] = []

    def add(self, names: Sequence[str]) -> None:
        self._codes.append(np.fromiter(map(self._places.__getitem__, names), np.int64, len(names)))

    def coded(self) -> Coded:
        return Coded(list(self._places), np.concatenate(self._codes))


def check_point(point: str) -> str:
    if not point.strip():
        raise Fault("empty")
    if len(point) > limits.POINT_CHARACTERS:
        raise Fault(f"{shown(point)} is longer than {limits.POINT_CHARACTERS} characters")
    if not point.isprintable():
        raise Fault(f"{shown(point)} has a character that is not printable")
    return point


def are_plain_points(names: Sequence[str]) -> bool:
    """A quick way to tell that `check_point` would pass them all. If not, it must see each."""
    text, longest = "".join(names), max(map(len, names), default=0)
    return (
        all(names) and " " not in text and text.isprintable() and longest <= limits.POINT_CHARACTERS
    )


def warn_of_wrong_eics(points: Iterable[str]) -> None:
    """Warn of EICs with a wrong check character.

    They pass, as the operator's examples have them.
    """
    wrong = [p for p in points if EIC_SHAPE.fullmatch(p) and p[15] != eic_check_character(p)]
    if wrong:
        more = f" ({len(wrong) - 1:,} more like it)" if len(wrong) > 1 else ""
        logger.warning(
            "%s looks like an EIC, but its check character would be %s%s",
            wrong[0], eic_check_character(wrong[0]), more,
        )  # fmt: skip


def eic_check_character(code: str) -> str:
    weighted = sum(_EIC_ALPHABET.index(c) * (16 - i) for i, c in enumerate(code[:15]))
    return _EIC_ALPHABET[36 - (weighted - 1) % 37]
