"""Committed periods as the rules take them: capacities, a baseline and a response."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexmon.columns import Columns, Flags, Floats, Ints, Texts, texts
from flexmon.engine.facts.facts import Facts
from flexmon.records.rows import NOT_GIVEN


@dataclass
class Units(Columns):
    """The periods that have, or had, a commitment of FCR or aFRR, in order of key."""

    key: Ints
    provider: Texts
    had_fcr: Flags
    had_afrr: Flags
    fcr_up_w: Ints
    fcr_down_w: Ints
    afrr_up_w: Ints
    afrr_down_w: Ints
    baseline_w: Ints
    baselines_differ: Flags

    @classmethod
    def among(cls, facts: Facts, keys: Ints) -> Self:
        committed = facts.committed(keys)
        found = cls(
            committed.keys,
            texts(committed.providers()),
            committed.ever_had("fcr"),
            committed.ever_had("afrr"),
            committed.capacity_w("fcr", "up"),
            committed.capacity_w("fcr", "down"),
            committed.capacity_w("afrr", "up"),
            committed.capacity_w("afrr", "down"),
            *committed.baselines_w(),
        )
        return found.take(found.had_fcr | found.had_afrr)

    @property
    def fcr_w(self) -> Ints:
        return np.maximum(self.fcr_up_w, self.fcr_down_w)

    @property
    def afrr_w(self) -> Ints:
        return np.maximum(self.afrr_up_w, self.afrr_down_w)

    @property
    def has_baseline(self) -> Flags:
        has: Flags = self.baseline_w != NOT_GIVEN
        return has

    def response_w(self, facts: Facts) -> Floats:
        """The baseline less each slot's net offtake. A baseline that is not given counts as 0."""
        power_w = facts.power_w(self.key)
        # Slots that had expired when the commitment came are gone in a worker, so never count.
        power_w[~facts.totals.get(self.key).keeps_slots] = np.nan
        response_w: Floats = np.where(self.has_baseline, self.baseline_w, 0)[:, None] - power_w
        return response_w
