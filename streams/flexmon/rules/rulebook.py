"""Which rulebook a period is judged by. Rulebook 1 is kept so that old results stand."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from enum import IntEnum
from typing import Any, Self

import msgspec
import numpy as np

from flexmon.columns import Flags, Ints
from flexmon.errors import CannotRun
from flexmon.rules.months import first_period_of
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.settings import Correction, Rules

NO_PERIOD = 2**31
"""A period after every other."""


class Edition(IntEnum):
    """How a record is read. That is decided when it is first read, and a replay does the same."""

    FIRST = 0
    """As the releases that had only rulebook 1 read it."""
    MENDED = 1
    """The same, but a rejection says more."""
    SECOND = 2
    """Rulebook 2 is in force, or has its first period set."""


@dataclass(frozen=True)
class Rulebooks:
    """The first period of rulebook 2, and what follows from it."""

    second_from: int
    given_correction: Correction | None = None

    @classmethod
    def of(cls, rules: Rules) -> Self:
        if rules.rulebook_2_from is not None:
            return cls(_first_period(rules.rulebook_2_from), rules.baseline_correction)
        return cls(NO_PERIOD if rules.rulebook == 1 else 0, rules.baseline_correction)

    def is_second(self, periods: Any) -> Any:
        """For a period, or a column of them."""
        return periods >= self.second_from

    @property
    def edition(self) -> Edition:
        return Edition.MENDED if self.second_from == NO_PERIOD else Edition.SECOND

    @property
    def corrections(self) -> dict[int, Correction]:
        """The baseline correction of each rulebook that some period is judged by."""
        usual: dict[int, Correction] = {1: "declared", 2: "observed"}
        in_use = {1: self.second_from > 0, 2: self.second_from < NO_PERIOD}
        return {book: self.given_correction or usual[book] for book in usual if in_use[book]}

    def uses(self, *corrections: Correction) -> bool:
        return not set(corrections).isdisjoint(self.corrections.values())

    def corrects_by(self, periods: Ints, *corrections: Correction) -> Flags:
        first, second = (self.corrections.get(book) in corrections for book in (1, 2))
        return np.where(self.is_second(periods), second, first)

    def __str__(self) -> str:
        if 0 < self.second_from < NO_PERIOD:
            start = datetime.fromtimestamp(self.second_from * PERIOD_SECONDS, UTC)
            return f"rulebook 1, and rulebook 2 from {start:%Y-%m-%dT%H:%M:%SZ}"
        return f"rulebook {1 if self.second_from else 2}"


def _first_period(text: str) -> int:
    with suppress(ValueError, OverflowError):
        if len(text) == len("2026-01-15"):
            return max(first_period_of(date.fromisoformat(text)), 0)
        start = datetime.fromisoformat(text)
        if start.tzinfo and start.timestamp() % PERIOD_SECONDS == 0:
            return max(int(start.timestamp()) // PERIOD_SECONDS, 0)
    raise CannotRun(
        f"rulebook_2_from: {text!r} is neither a day such as 2027-01-01, "
        "nor a quarter hour with its offset, such as 2027-01-01T00:00:00+02:00"
    )


def described(rules: Rules) -> str:
    """The rulebook, and each other setting that is not at its default."""
    others = [
        f"{name} = {getattr(rules, name)}"
        for name in rules.__struct_fields__
        if not name.startswith("rulebook") and getattr(rules, name) != getattr(Rules(), name)
    ]
    return ", ".join([str(Rulebooks.of(rules)), *others])


def with_rulebook_named(rules: Rules) -> Rules:
    """For settings that are stored, so that they do not depend on a later release's default."""
    is_named = rules.rulebook or rules.rulebook_2_from
    return rules if is_named else msgspec.structs.replace(rules, rulebook=2)
