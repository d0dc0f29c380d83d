"""Assessed periods as the contract's records."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from msgspec import Struct

from flexmon.columns import Flags, Ints, texts
from flexmon.engine.events import Results, ResultsByOutput, by_output
from flexmon.engine.facts.declarations import StoredDeclarations
from flexmon.engine.facts.points import Points
from flexmon.engine.verdicts.assess import Assessment
from flexmon.engine.verdicts.baselines import PeriodFacts
from flexmon.engine.verdicts.period_energy import PeriodEnergy
from flexmon.engine.verdicts.validations import Validations
from flexmon.records.field_types import MARKETS, SIDES
from flexmon.records.outputs.energy import ENERGY, EnergyResult
from flexmon.records.outputs.imbalances import IMBALANCES, ImbalanceResult
from flexmon.records.outputs.validations import (
    VALIDATIONS,
    BothWays,
    DeclarationEvidence,
    PeriodEvidence,
    SubmittedBaseline,
    UncountedDeclaration,
    ValidationResult,
)
from flexmon.records.times import format_time
from flexmon.rules.meter_check import Check, deviation_basis_points, fails_by_meter_step
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.verdict import Reason, Verdict
from flexmon.state.keys import period_of, point_of

LISTED_DECLARATIONS = 200
"""Keeps a validation within Kafka's size limit, however many declarations there are."""


def verdict_results(
    assessment: Assessment, points: Points, reopened: Flags | bool = False
) -> ResultsByOutput:
    """The energy, validation and imbalance results of an assessment.

    `reopened` validations get an imbalance even if pending, to take back a published one.
    """
    return by_output(
        _energy(assessment.energy, points),
        validation_results(assessment.validations, points),
        _imbalances(assessment.validations, points, reopened),
    )


def _energy(periods: PeriodEnergy, points: Points) -> Results:
    keys = periods.totals.key
    names, starts = identities(keys, points)
    compared = periods.complete & periods.has_reading
    basis_points = deviation_basis_points(periods.deviation_wh, periods.gross_wh)
    values = _structs(
        EnergyResult,
        metering_point=names,
        period_start=starts,
        samples=periods.samples.tolist(),
        telemetry_kwh=_kwh(periods.telemetry_wh, periods.samples > 0),
        meter_kwh=_kwh(periods.meter_wh, periods.has_reading),
        deviation_pct=_where(compared & (periods.gross_wh > 0), basis_points / 100),
        check=_names(Check, periods.check),
        tolerance_kwh=_kwh(periods.tolerance_wh, periods.has_reading),
        meter_rounding=fails_by_meter_step(periods.check, periods.deviation_wh).tolist(),
    )
    return Results(ENERGY, keys, values)


def validation_results(judged: Validations, points: Points) -> Results:
    names, starts = identities(judged.key, points)
    before, known, judgement = judged.before, judged.known, judged.judgement
    previous, current, declared = before.periods, known.periods, known.declared
    overlapping = declared.agreements.overlapping()
    shared = {row: own for row, own in overlapping.items() if judged.is_second[row]}
    withdrawn = {row: sorted(declared.withdrawn_by(row) & {*own}) for row, own in shared.items()}
    validations = _structs(
        ValidationResult,
        metering_point=names,
        period_start=starts,
        provider=[provider or None for provider in declared.providers],
        baseline_kwh=_kwh(judged.baseline_wh, judged.has_baseline),
        measured_kwh=_kwh(judged.measured_wh, judged.has_measurement),
        declared_kwh=_kwh(declared.net_wh),
        delivered_kwh=_kwh(judgement.delivered_wh, ~judged.pending),
        verdict=_names(Verdict, judgement.verdict),
        reason=_names(Reason, judgement.reason),
        final=judgement.final.tolist(),
        late=((previous.totals.late | current.totals.late) & ~judged.is_submitted).tolist(),
        deadline=list(map(format_time, (judged.deadline_ms // 1000).tolist())),
        previous=_evidence(before, judged.has_solar, **_corrections(judged)),
        current=_evidence(known, judged.has_solar),
        declarations=_counted(judged, shared),
        declaration_count=declared.count.tolist(),
        methodology=_where(judged.methodology > 0, judged.methodology),
        submitted=_submitted(judged),
        solar_correction_kwh=_kwh(judged.derived.solar_wh, judged.has_solar),
        uncounted=_uncounted(judged),
        overlapping_providers=list(map(overlapping.get, range(len(names)))),
        withdrawn_by=[withdrawn.get(row) or None for row in range(len(names))],
        both_ways=_both_ways(judged),
        rulebook=_where(judged.is_second, np.full(len(names), 2)),
    )
    return Results(VALIDATIONS, judged.key, validations)


def _imbalances(judged: Validations, points: Points, reopened: Flags | bool) -> Results:
    rows, judgement = np.flatnonzero(judged.has_imbalance | reopened), judged.judgement
    names, starts = identities(judged.key[rows], points)
    providers = judged.known.declared.providers
    imbalances = _structs(
        ImbalanceResult,
        metering_point=names,
        period_start=starts,
        provider=[providers[i] or None for i in rows.tolist()],
        imbalance_kwh=_kwh(judgement.imbalance_wh[rows]),
        final=judgement.final[rows].tolist(),
    )
    return Results(IMBALANCES, judged.key[rows], imbalances)


def _evidence(known: PeriodFacts, has_solar: Flags, **corrections: list[Any]) -> list[Any]:
    periods, totals = known.periods, known.periods.totals
    return _structs(
        PeriodEvidence,
        samples=_where(~periods.filling, periods.samples),
        telemetry_kwh=_kwh(periods.telemetry_wh, periods.complete),
        consumption_kwh=_kwh(totals.consumption_wh, totals.consumption_stamp > 0),
        production_kwh=_kwh(totals.production_wh, totals.production_stamp > 0),
        estimated=(totals.consumption_estimated | totals.production_estimated).tolist(),
        tolerance_kwh=_kwh(periods.tolerance_wh, periods.has_reading),
        check=_names(Check, periods.check),
        declared_kwh=_kwh(known.declared.net_wh),
        solar_forecast_kwh=_kwh(known.plans.solar_wh, has_solar),
        withheld=[None] * len(totals),
        **dict.fromkeys(("delivered_kwh", "baseline_kwh", "observed_kwh"), [None] * len(totals))
        | corrections,
    )


def _corrections(judged: Validations) -> dict[str, list[Any]]:
    """What was taken out of the period before, where that is not simply what it declared."""
    derived, is_used = judged.derived, judged.has_baseline & ~judged.is_submitted
    is_observed = is_used & derived.is_observed & (judged.before.declared.count > 0)
    return {
        "delivered_kwh": _kwh(derived.carried.delivered_wh, is_used & derived.carried.is_known),
        "baseline_kwh": _kwh(derived.run.baseline_wh, is_observed & derived.run.has_baseline),
        "observed_kwh": _kwh(derived.observed_wh, is_observed),
    }


def _both_ways(judged: Validations) -> list[BothWays | None]:
    found: list[BothWays | None] = [None] * len(judged.key)
    rows = np.flatnonzero(np.minimum(*judged.declared) > 0)
    columns = (
        wh[rows] / 1000 for each in (judged.declared, judged.seen, judged.delivered) for wh in each
    )
    for row, *energies in zip(rows.tolist(), *(c.tolist() for c in columns), strict=True):
        found[row] = BothWays(*energies)
    return found


def _counted(judged: Validations, shared: Iterable[int]) -> list[list[Any]]:
    declared = judged.known.declared
    shares_kwh = _kwh(judged.shares_wh, ~judged.pending[declared.row])
    evidence = _structs(
        DeclarationEvidence,
        **_described(declared.counted),
        delivered_kwh=shares_kwh,
        moved_kwh=_kwh(judged.moved_wh, judged.moved_wh != 0),
    )
    starts = np.cumsum(declared.count) - declared.count
    ends = starts + np.minimum(declared.count, LISTED_DECLARATIONS)
    listed = [evidence[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]
    for row in shared:  # Or one provider's declarations could crowd another's out of its view.
        counts, listed[row] = Counter[str](), []
        for each in evidence[starts[row] : starts[row] + declared.count[row]]:
            counts[each.provider] += 1
            listed[row] += [each] * (counts[each.provider] <= LISTED_DECLARATIONS)
    return listed


def _uncounted(judged: Validations) -> list[list[Any] | None]:
    declared, by_row = judged.known.declared, dict[int, list[Any]]()
    reasons = _names(Reason, declared.uncounted_reason)
    evidence = _structs(UncountedDeclaration, **_described(declared.uncounted), reason=reasons)
    for row, declaration in zip(declared.uncounted_row.tolist(), evidence, strict=True):
        if len(listed := by_row.setdefault(row, [])) < LISTED_DECLARATIONS:
            listed.append(declaration)
    return list(map(by_row.get, range(len(judged.key))))


def _described(declarations: StoredDeclarations) -> dict[str, list[Any]]:
    return {
        "market": texts(MARKETS)[declarations.market].tolist(),
        "side": texts(SIDES)[declarations.side].tolist(),
        "id": [text or None for text in declarations.id.tolist()],
        "provider": [text or None for text in declarations.provider.tolist()],
        "declared_kwh": _kwh(declarations.net_change_wh),
    }


def _submitted(judged: Validations) -> list[SubmittedBaseline | None]:
    plans = judged.known.plans
    found: list[SubmittedBaseline | None] = [None] * len(plans)
    for i in np.flatnonzero(judged.is_submitted & judged.has_baseline).tolist():
        found[i] = SubmittedBaseline(
            int(plans.consumption_wh[i]) / 1000, int(plans.production_wh[i]) / 1000
        )
    return found


def _structs(kind: type[Struct], **columns: Sequence[Any]) -> list[Any]:
    return list(map(kind, *(columns[name] for name in kind.__struct_fields__)))


def identities(keys: Ints, points: Points) -> tuple[list[str], list[str]]:
    starts = (period_of(keys) * PERIOD_SECONDS).tolist()
    return points.name(point_of(keys)), list(map(format_time, starts))


def _where(known: Flags, values: Any) -> list[Any]:
    if not known.any() and len(known):
        return [None] * len(known)
    column = values if known.all() else np.where(known, values, np.array(None))
    listed: list[Any] = column.tolist()
    return listed


def _kwh(energy_wh: Ints, known: Flags | None = None) -> list[Any]:
    return _where(np.ones(0, bool) if known is None else known, energy_wh / 1000)


def _names(kind: type[IntEnum], numbers: Ints) -> list[str | None]:
    names: Mapping[int, str] = {member.value: member.name.lower() for member in kind}
    return list(map(names.get, numbers.tolist()))
