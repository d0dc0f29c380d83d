"""The results of committed periods that are over."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flexmon.columns import Floats, Ints, runs
from flexmon.engine.events import Results
from flexmon.engine.facts.facts import Facts
from flexmon.engine.reserves.comparison import Comparison, Trace
from flexmon.engine.reserves.gains import gains
from flexmon.engine.reserves.units import Units
from flexmon.records.outputs.reserve_responses import (
    RESERVE_RESPONSES,
    ReserveReason,
    ReserveResponseResult,
    Reserves,
)
from flexmon.records.times import format_time
from flexmon.rules.periods import HOUR_SECONDS, PERIOD_SECONDS
from flexmon.rules.reserves.gain import Gain
from flexmon.rules.reserves.outcome import Outcome, outcomes
from flexmon.rules.reserves.tolerances import Tolerances
from flexmon.rules.rounding import divide
from flexmon.state.keys import hour_of, period_of, point_of

_STRAGGLER_MS = 30_000
"""How long a worker waits past a period's end, so that it need not revise at the last samples."""
_UNITS_AT_ONCE = 256
_ENERGIES = [f"{name}_{way}" for name in ("owed", "short", "delivered") for way in ("up", "down")]


def period_over_ms(keys: Ints, *, live: bool = True) -> Ints:
    """The time after which each period has a result."""
    return (period_of(keys) + 1) * PERIOD_SECONDS * 1000 + (_STRAGGLER_MS if live else -1)


def hour_over_ms(keys: Ints, *, live: bool = True) -> Ints:
    """The time after which each period has its hour's gain."""
    return (hour_of(keys) + 1) * HOUR_SECONDS * 1000 + (_STRAGGLER_MS if live else -1)


class Judge:
    """Applies the rules for reserves to a partition's facts."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._tolerances = facts, Tolerances.parse(facts.rules.reserve_tolerances)

    def results(self, keys: Ints, now_ms: int, *, live: bool) -> Results:
        """The results of those periods that have one, in the order of `keys`."""
        facts, found = self._facts, dict[int, ReserveResponseResult]()
        if not facts.commitments.has_any:
            return Results.none(RESERVE_RESPONSES)
        units = Units.among(facts, keys[period_over_ms(keys, live=live) < now_ms])
        has_gain = (units.fcr_w > 0) & (hour_over_ms(units.key, live=live) < now_ms)
        of_hours = gains(facts, units.key[has_gain])
        for some, comparison in self._comparisons(units):
            results = self._results(some, comparison, of_hours)
            found.update(zip(some.key.tolist(), results, strict=True))
        keys = keys[np.isin(keys, units.key)]
        return Results(RESERVE_RESPONSES, keys, [found[key] for key in keys.tolist()])

    def traces(self, keys: Ints) -> dict[int, Trace]:
        units = Units.among(self._facts, keys)
        return {
            key: comparison.trace(row)
            for some, comparison in self._comparisons(units.take(units.fcr_w + units.afrr_w > 0))
            for row, key in enumerate(some.key.tolist())
        }

    def _comparisons(self, units: Units) -> Iterator[tuple[Units, Comparison]]:
        response_w = units.response_w(self._facts)
        order = np.argsort(period_of(units.key), kind="stable")
        for run in runs(period_of(units.key[order])):
            for start in range(run.start, run.stop, _UNITS_AT_ONCE):
                some = units.take(rows := order[start : min(start + _UNITS_AT_ONCE, run.stop)])
                yield some, Comparison(self._facts, some, response_w[rows], self._tolerances)

    def _results(
        self, units: Units, comparison: Comparison, of_hours: Mapping[int, Gain]
    ) -> Iterator[ReserveResponseResult]:
        sums, start = comparison.sums, int(period_of(units.key)[0]) * PERIOD_SECONDS
        up_w, down_w = units.fcr_up_w + units.afrr_up_w, units.fcr_down_w + units.afrr_down_w
        stands = up_w + down_w > 0
        found = outcomes(sums, self._tolerances, ~comparison.by_channel)
        found[~stands] = Outcome.WITHDRAWN
        has_fcr = np.where(stands, units.fcr_w > 0, units.had_fcr)
        has_afrr = np.where(stands, units.afrr_w > 0, units.had_afrr)
        has_baseline, lacks_signal = units.has_baseline, comparison.lacks_signal
        calls = _greatest_calls(comparison.asked_w, up_w, down_w)
        measures = {
            **{f"{n}_kwh": divide(sums.columns[n], HOUR_SECONDS) / 1000 for n in _ENERGIES},
            "called_seconds": sums.called_seconds,
            "outside_seconds": sums.outside_seconds,
        }
        for row, point in enumerate(self._facts.points.name(point_of(units.key))):
            outcome, gain = Outcome(found[row]), of_hours.get(int(units.key[row]))
            is_judged = outcome not in (Outcome.UNVERIFIABLE, Outcome.WITHDRAWN)
            has_worst, name = is_judged and sums.worst_w[row] != 0, outcome.name.lower()
            named: dict[str, Any] = {
                field: column[row].item() if is_judged else None
                for field, column in measures.items()
            } | {"outcome": name}
            reason = _reason(has_baseline[row], units.baselines_differ[row], lacks_signal[row])
            yield ReserveResponseResult(
                metering_point=point,
                period_start=format_time(start),
                provider=units.provider[row] or None,
                market=_market(has_fcr[row], has_afrr[row]),
                reason=reason if outcome is Outcome.UNVERIFIABLE else None,
                profile="german_channel" if comparison.by_channel[row] else "band",
                tolerances=self._facts.rules.reserve_tolerances or None,
                capacity_up_kw=int(up_w[row]) / 1000,
                capacity_down_kw=int(down_w[row]) / 1000,
                baseline_kw=int(units.baseline_w[row]) / 1000 if has_baseline[row] else None,
                judged_seconds=int(sums.judged_seconds[row]) if stands[row] else 0,
                worst_at=format_time(start + int(sums.worst_second[row])) if has_worst else None,
                worst_kw=int(sums.worst_w[row]) / 1000 if has_worst else None,
                greatest_call_pct=round(100 * float(calls[row]), 1) if is_judged else None,
                gain=gain.gain if gain else None,
                gain_window_s=gain.window_seconds if gain else None,
                gain_finding=gain.finding(self._tolerances) if gain else None,
                **named,
            )


def _market(has_fcr: bool, has_afrr: bool) -> Reserves:
    return "fcr+afrr" if has_fcr and has_afrr else "fcr" if has_fcr else "afrr"


def _reason(has_baseline: bool, baselines_differ: bool, lacks_signal: bool) -> ReserveReason:
    if not has_baseline:
        return "baselines_differ" if baselines_differ else "baseline_missing"
    return "signal_missing" if lacks_signal else "telemetry_missing"


def _greatest_calls(asked_w: Floats, up_w: Ints, down_w: Ints) -> Floats:
    """As a share of the capacity in that direction, or in the other if none is sold in it."""
    asked_w, either_w = np.nan_to_num(asked_w), np.maximum(up_w, down_w).clip(1)
    up, down = (np.where(each > 0, each, either_w) for each in (up_w, down_w))
    calls: Floats = np.maximum(asked_w.max(axis=1) / up, -asked_w.min(axis=1) / down) + 0.0
    return calls
