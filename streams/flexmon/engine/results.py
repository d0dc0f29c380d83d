"""Assessed periods as the contract's records."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from hashlib import blake2b
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from flexmon.engine.assess import Assessment, Periods, Validations
from flexmon.engine.keys import period_of, point_of
from flexmon.engine.points import Points
from flexmon.records.columns import run_lengths, run_starts, texts
from flexmon.records.inputs import MARKETS, SIDES
from flexmon.records.outputs import (
    ENERGY,
    IMBALANCES,
    VALIDATIONS,
    DeclarationEvidence,
    EnergyResult,
    ImbalanceResult,
    PeriodEvidence,
    ValidationResult,
)
from flexmon.records.times import format_time
from flexmon.rules.arrays import Flags, Ints
from flexmon.rules.meter_check import Check, deviation_basis_points, fails_by_meter_step
from flexmon.rules.periods import PERIOD_SECONDS
from flexmon.rules.shares import delivered_shares
from flexmon.rules.verdict import Reason, Verdict

LISTED_DECLARATIONS = 200
"""Keeps a validation within Kafka's size limit, however many declarations there are."""

_encode = msgspec.json.Encoder().encode


class Results:
    """One output topic's results, each with the digest that identifies it."""

    def __init__(self, keys: Ints, points: list[str], starts: list[str], values: list[Any]) -> None:
        self.keys, self.values = keys, values
        self._points, self._starts = points, starts
        self.bodies: list[bytes] = list(map(_encode, values))
        self._ids = [blake2b(body, digest_size=16).hexdigest() for body in self.bodies]

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def digests(self) -> Ints:
        """The first half of each event id."""
        return np.frombuffer(bytes.fromhex("".join(self._ids)), "<i8")[::2]

    def event_keys(self, rows: Sequence[int]) -> list[bytes]:
        return [f"{self._points[i]}|{self._starts[i]}".encode() for i in rows]

    def events(self, rows: Sequence[int], revisions: Sequence[int]) -> list[bytes]:
        return [
            self.bodies[i][:-1] + f',"revision":{revision},"event_id":"{self._ids[i]}"}}'.encode()
            for i, revision in zip(rows, revisions, strict=True)
        ]


def results(assessment: Assessment, points: Points) -> dict[str, Results]:
    return {
        ENERGY: _energy(assessment.energy, points),
        **_validations(assessment.validations, points),
    }


def _energy(periods: Periods, points: Points) -> Results:
    keys = periods.totals.key
    names, starts = _identities(keys, points)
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
    return Results(keys, names, starts, values)


def _validations(judged: Validations, points: Points) -> dict[str, Results]:
    names, starts = _identities(judged.key, points)
    previous, current, judgement = judged.previous, judged.current, judged.judgement
    providers, declarations = _declarations(judged)
    validations = _structs(
        ValidationResult,
        metering_point=names,
        period_start=starts,
        provider=providers,
        baseline_kwh=_kwh(judged.baseline_wh, previous.complete),
        measured_kwh=_kwh(judged.measured_wh, current.complete | current.has_reading),
        declared_kwh=_kwh(current.totals.declared_wh),
        delivered_kwh=_kwh(judgement.delivered_wh, ~judged.pending),
        verdict=_names(Verdict, judgement.verdict),
        reason=_names(Reason, judgement.reason),
        final=judgement.final.tolist(),
        late=(previous.totals.late | current.totals.late).tolist(),
        deadline=list(map(format_time, (judged.deadline_ms // 1000).tolist())),
        previous=_evidence(previous),
        current=_evidence(current),
        declarations=declarations,
        declaration_count=current.totals.standing_declarations.tolist(),
    )
    rows = np.flatnonzero(judged.has_imbalance)
    short_names, short_starts = _identities(judged.key[rows], points)
    imbalances = _structs(
        ImbalanceResult,
        metering_point=short_names,
        period_start=short_starts,
        provider=[providers[i] for i in rows.tolist()],
        imbalance_kwh=_kwh(judgement.imbalance_wh[rows]),
        final=judgement.final[rows].tolist(),
    )
    return {
        VALIDATIONS: Results(judged.key, names, starts, validations),
        IMBALANCES: Results(judged.key[rows], short_names, short_starts, imbalances),
    }


def _evidence(periods: Periods) -> list[Any]:
    totals = periods.totals
    return _structs(
        PeriodEvidence,
        samples=_where(~periods.filling, periods.samples),
        telemetry_kwh=_kwh(periods.telemetry_wh, periods.complete),
        consumption_kwh=_kwh(totals.consumption_wh, totals.consumption_stamp > 0),
        production_kwh=_kwh(totals.production_wh, totals.production_stamp > 0),
        estimated=(totals.consumption_estimated | totals.production_estimated).tolist(),
        tolerance_kwh=_kwh(periods.tolerance_wh, periods.has_reading),
        check=_names(Check, periods.check),
        declared_kwh=_kwh(totals.declared_wh),
    )


def _declarations(judged: Validations) -> tuple[list[str | None], list[list[Any]]]:
    """Each period's provider, and its standing declarations with their shares."""
    stored, judgement = judged.declarations, judged.judgement
    standing = stored.take(stored.energy_wh != 0)
    counts = judged.current.totals.standing_declarations.astype(np.int64)
    ends = np.cumsum(counts)
    groups = list(map(slice, (ends - counts).tolist(), ends.tolist()))
    changes_wh = standing.net_change_wh

    shares_wh = np.repeat(judgement.delivered_wh, counts)
    for i in np.flatnonzero(counts > 1).tolist():
        shares_wh[groups[i]] = delivered_shares(
            changes_wh[groups[i]].tolist(), int(judgement.delivered_wh[i]), judgement.verdict[i]
        )
    evidence = _structs(
        DeclarationEvidence,
        market=texts(MARKETS)[standing.market].tolist(),
        side=texts(SIDES)[standing.side].tolist(),
        id=[text or None for text in standing.id.tolist()],
        provider=[text or None for text in standing.provider.tolist()],
        declared_kwh=_kwh(changes_wh),
        delivered_kwh=_kwh(shares_wh, np.repeat(~judged.pending, counts)),
    )

    # Withdrawn declarations name the provider only when no other stands.
    firsts = run_starts(stored.key)
    sizes = run_lengths(firsts, len(stored))
    providers = stored.provider[firsts].tolist()
    for i in np.flatnonzero(sizes > 1).tolist():
        own = (
            standing.provider[groups[i]] if counts[i] else stored.provider[firsts[i] :][: sizes[i]]
        )
        named = set(own) - {""}
        providers[i] = named.pop() if len(named) == 1 else ""
    listed = [evidence[group][:LISTED_DECLARATIONS] for group in groups]
    return [provider or None for provider in providers], listed


def _structs(kind: type[Struct], **columns: Sequence[Any]) -> list[Any]:
    return list(map(kind, *(columns[name] for name in kind.__struct_fields__)))


def _identities(keys: Ints, points: Points) -> tuple[list[str], list[str]]:
    starts = (period_of(keys) * PERIOD_SECONDS).tolist()
    return points.name(point_of(keys)), list(map(format_time, starts))


def _where(known: Flags, values: Any) -> list[Any]:
    column = values if known.all() else np.where(known, values, np.array(None))
    listed: list[Any] = column.tolist()
    return listed


def _kwh(energy_wh: Ints, known: Flags | None = None) -> list[Any]:
    return _where(np.ones(0, bool) if known is None else known, energy_wh / 1000)


def _names(kind: type[IntEnum], numbers: Ints) -> list[str | None]:
    names: Mapping[int, str] = {member.value: member.name.lower() for member in kind}
    return list(map(names.get, numbers.tolist()))
