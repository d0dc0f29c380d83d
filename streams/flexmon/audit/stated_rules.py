"""The rule settings of a replay: those that the workers state, under those that are asked for."""

from collections.abc import Mapping
from typing import Any

import msgspec

from flexmon.engine.relay import RulesInForce, Tick
from flexmon.errors import CannotRun
from flexmon.records.editions import EditionEnds
from flexmon.rules.rulebook import Rulebooks
from flexmon.settings import Rules

Asked = Mapping[str, Any]
"""The rule settings that were given. The workers' own stand for the rest."""


def rules_to_replay(ticks: list[Tick | None], asked: Asked) -> tuple[Rules, list[EditionEnds]]:
    """Take each partition's last tick, and give the rules and where each one's editions end."""
    stated = [_stated(tick) for tick in ticks]
    known = [each for each, tick in zip(stated, ticks, strict=True) if tick] or [_stated(None)]
    rules, *others = (_with_asked(each.rules, asked) for each in known)
    for other in others:
        if Rulebooks.of(other).second_from != Rulebooks.of(rules).second_from:
            raise _disagreement("rulebook_2_from")
        for name in set(Rules.__struct_fields__) - {"rulebook", "rulebook_2_from"}:
            if getattr(other, name) != getattr(rules, name):
                raise _disagreement(name)
    # "What if the other rulebook had applied?" also asks how it would have read the records.
    second_from = Rulebooks.of(rules).second_from
    return rules, [
        each.editions if Rulebooks.of(each.rules).second_from == second_from else EditionEnds()
        for each in stated
    ]


def rules_for_new_input(ticks: list[Tick | None]) -> Rules:
    """Where no worker has run yet, the first one is taken to have the defaults."""
    return next((_stated(tick).rules for tick in ticks if tick), Rules())


def _stated(tick: Tick | None) -> RulesInForce:
    """A log that does not state its rules is rulebook 1."""
    if tick is None:
        return RulesInForce(Rules(rulebook=1), EditionEnds())
    return tick.in_force or RulesInForce(Rules(rulebook=1), EditionEnds.all_first())


def _with_asked(rules: Rules, asked: Asked) -> Rules:
    without_changeover = {"rulebook_2_from": None} if "rulebook" in asked else {}
    return msgspec.structs.replace(rules, **without_changeover | dict(asked))


def _disagreement(name: str) -> CannotRun:
    return CannotRun(
        f"the workers state different values of {name}, as in the middle of a restart; "
        f"try again later, or give --{name.replace('_', '-')}"
    )
