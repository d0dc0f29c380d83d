"""Findings about what was declared: its directions, its sides, and whether the meter shows it."""

from functools import partial

from flexmon.detectors import doubts, stream_faults
from flexmon.engine.findings.activations import Activations
from flexmon.engine.findings.noticed import Noticed, noticed
from flexmon.records.field_types import SIDES
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.state.keys import period_of


def unheard(judged: Activations, now_ms: int) -> Noticed:
    """The periods that have begun with no telemetry, for as long as their verdicts wait for it."""
    periods = period_of(judged.key)
    is_unheard = judged.lacks_samples & judged.is_second & (judged.due_ms > 0)
    has_begun = periods * PERIOD_SECONDS * 1000 <= now_ms
    return noticed(is_unheard & has_begun, stream_faults.no_telemetry, judged.key, judged.due_ms)


def doubtful_declarations(judged: Activations) -> Noticed:
    key, up_wh, down_wh = judged.key, judged.up_wh, judged.down_wh
    opposes = (up_wh > 0) & (down_wh > 0)
    yield from noticed(
        opposes & ~judged.is_second, doubts.opposing_declarations, key, up_wh, down_wh
    )
    is_odd = opposes & judged.is_second & judged.is_measured & ~judged.is_regulating
    yield from noticed(is_odd, doubts.seen_both_ways, key, up_wh, down_wh, judged.both_wh)
    rises_wh = judged.idle_consumption_wh, judged.idle_production_wh
    # Rulebook 2 waits until the reading is good enough for a verdict.
    is_borne_out = judged.is_measured | ~judged.is_second
    for side, rise_wh in zip(SIDES, rises_wh, strict=True):
        finding = partial(doubts.rise_on_idle_side, side)
        yield from noticed((rise_wh > 0) & is_borne_out, finding, key, rise_wh)
    wholly_wh, partly_wh = judged.wholly_moved_wh, judged.partly_moved_wh
    yield from noticed(wholly_wh > 0, doubts.impossible_side, key, wholly_wh)
    yield from noticed(partly_wh > 0, doubts.crossed_zero, key, partly_wh)
    energies_wh = judged.not_on_meter_wh, judged.delivery().total_wh
    is_notable = doubts.is_not_on_meter(*energies_wh)
    yield from noticed(is_notable, doubts.delivery_not_on_meter, key, *energies_wh)
