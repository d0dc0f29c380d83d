"""One provider's share of a result that also rests on what another has declared."""

from collections.abc import Container, Iterable
from typing import TypeVar

from msgspec.structs import replace

from flexmon.records.outputs.progress import PoolProgress, ProgressResult
from flexmon.records.outputs.validations import PeriodEvidence, ValidationResult
from flexmon.rules.verdict import Verdict, measured_verdict

V = TypeVar("V", bound=ValidationResult)
P = TypeVar("P", bound=ProgressResult)
Names = Container[str | None]
"""What a declaration of the provider's may name."""

_MEASURED = {each.name.lower() for each in (Verdict.RELIABLE, Verdict.PARTIAL, Verdict.UNRELIABLE)}


def of_validation(whole: V, provider: str, names: Names) -> V | None:
    counted = [each for each in whole.declarations if each.provider in names]
    uncounted = [each for each in whole.uncounted or () if each.provider in names]
    if provider in (whole.withdrawn_by or ()):
        return _withdrawn(whole, provider)
    if whole.declarations or whole.uncounted:
        if not (counted if whole.declarations else uncounted):
            return None
    elif whole.provider not in names:
        return None
    own = replace(whole, uncounted=uncounted or None, overlapping_providers=None, withdrawn_by=None)
    if whole.provider in names and len(counted) == len(whole.declarations):
        return own
    declared_kwh = _sum(each.declared_kwh for each in counted or uncounted) or 0.0
    own.provider, own.declared_kwh, own.both_ways = provider, declared_kwh, None
    own.declarations, own.declaration_count = counted, len(counted)
    own.current = replace(whole.current, declared_kwh=declared_kwh if counted else 0.0)
    if whole.delivered_kwh is not None:
        own.delivered_kwh = _sum(each.delivered_kwh for each in counted)
    if whole.verdict in _MEASURED:
        declared_wh = [round(each.declared_kwh * 1000) for each in counted]
        delivered_wh = [round((each.delivered_kwh or 0) * 1000) for each in counted]
        own = replace(own, verdict=measured_verdict(declared_wh, delivered_wh).name.lower())
    return own


def _withdrawn(whole: V, provider: str) -> V:
    """It must hear of its own withdrawal, though the period goes on being judged for another."""
    others = ("reason", "uncounted", "overlapping_providers", "withdrawn_by", "both_ways")
    own = replace(
        whole, provider=provider, verdict="withdrawn", final=True, **dict.fromkeys(others)
    )
    own.declared_kwh = own.delivered_kwh = 0.0
    own.declarations, own.declaration_count = [], 0
    own.current = replace(whole.current, declared_kwh=0.0)
    return own


def without_previous(validation: V, is_also_own: bool) -> V:
    """The period before was another's. Its check stays, since the verdict may rest on that."""
    previous = validation.previous
    if is_also_own:
        others = dict.fromkeys(("delivered_kwh", "baseline_kwh", "observed_kwh"))
        shown = replace(previous, declared_kwh=0.0, withheld=True, **others)
    else:
        unknown = dict.fromkeys(("telemetry_kwh", "consumption_kwh", "production_kwh"))
        shown = PeriodEvidence(
            samples=previous.samples,
            estimated=False,
            tolerance_kwh=None,
            check=previous.check,
            declared_kwh=0.0,
            withheld=True,
            **unknown,
        )
    return replace(validation, previous=shown)


def of_progress(whole: P, provider: str, names: Names) -> P | None:
    pools = [pool for pool in whole.pools if pool.provider in names]
    if len(pools) == len(whole.pools) and whole.provider in names:
        return whole
    if not pools:
        return None
    energies = ("declared_kwh", "delivered_so_far_kwh", "projected_kwh")
    sums = {name: _sum(_signed(pool, name) for pool in pools) for name in energies}
    return replace(whole, provider=provider, pools=pools, needed_kw=None, **sums)


def _signed(pool: PoolProgress, name: str) -> float | None:
    kwh: float | None = getattr(pool, name)
    return -kwh if kwh and pool.direction == "up" else kwh


def _sum(energies_kwh: Iterable[float | None]) -> float | None:
    listed = list(energies_kwh)
    return None if None in listed else sum(round((kwh or 0) * 1000) for kwh in listed) / 1000
