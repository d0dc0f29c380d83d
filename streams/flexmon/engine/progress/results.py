"""Running periods as the contract's records."""

from typing import Any

import numpy as np

from flexmon.columns import Flags, Ints, texts
from flexmon.engine.events import Results
from flexmon.engine.facts.points import Points
from flexmon.engine.progress.outlook import Outlook
from flexmon.engine.progress.pools import PoolParts
from flexmon.engine.progress.status import WITHDRAWN
from flexmon.engine.verdicts.results import LISTED_DECLARATIONS, identities
from flexmon.records.field_types import MARKETS
from flexmon.records.outputs.progress import (
    PROGRESS,
    PROGRESS_STATUSES,
    PoolProgress,
    ProgressResult,
)
from flexmon.records.times import format_time
from flexmon.rules.direction import DIRECTIONS
from flexmon.rules.periods import SLOT_SECONDS, SLOTS_PER_PERIOD


def progress_results(
    outlook: Outlook, statuses: Ints, parts: PoolParts, points: Points, present_s: int
) -> Results:
    judged, declared = outlook.judged, outlook.judged.known.declared
    stands = statuses != WITHDRAWN
    as_of_s = np.minimum((outlook.first_slot + SLOTS_PER_PERIOD) * SLOT_SECONDS, present_s)
    values = map(
        ProgressResult,
        *identities(judged.key, points),
        [provider or None for provider in declared.providers],
        map(format_time, as_of_s.tolist()),
        judged.known.periods.samples.tolist(),
        (declared.net_wh * stands / 1000).tolist(),
        _thousands(outlook.so_far.net_wh, outlook.has_so_far & stands),
        _thousands(outlook.projected.net_wh, outlook.has_projection & stands),
        _thousands(outlook.needed_w, outlook.has_needed & stands),
        texts(PROGRESS_STATUSES)[statuses].tolist(),
        _thousands(judged.baseline_wh, judged.has_baseline & stands),
        _thousands(outlook.recent.level_w, outlook.has_recent),
        [format_time((s - 1) * SLOT_SECONDS) if s else None for s in outlook.awaited_slot.tolist()],
        _pools(parts, judged.key),
    )
    return Results(PROGRESS, judged.key, list(values))


def _pools(parts: PoolParts, keys: Ints) -> list[list[PoolProgress]]:
    pools = list(
        map(
            PoolProgress,
            [provider or None for provider in parts.provider.tolist()],
            texts(MARKETS)[parts.market].tolist(),
            texts(DIRECTIONS)[parts.direction].tolist(),
            (parts.declared_wh / 1000).tolist(),
            _thousands(parts.so_far_wh, parts.has_so_far),
            _thousands(parts.projected_wh, parts.has_projection),
        )
    )
    starts = parts.key.searchsorted(keys)
    ends = np.minimum(parts.key.searchsorted(keys, "right"), starts + LISTED_DECLARATIONS)
    return [pools[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _thousands(values: Ints, is_known: Flags) -> list[Any]:
    listed: list[Any] = np.where(is_known, values / 1000, np.array(None)).tolist()
    return listed
