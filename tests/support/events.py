"""Builders for output events, written by hand from the schemas. Periods count from `START`."""

from datetime import timedelta

from tests.support.records import START, at, iso

_IDENTITY = {"revision": 1, "event_id": "0" * 32}


def _about(point, period, start):
    return {"metering_point": point, "period_start": at(period, start=start)}


def energy(period, point="P", start=START, **more):
    measured = {"samples": 90, "telemetry_kwh": 25.0, "meter_kwh": 25.0, "deviation_pct": 0.0}
    check = {"check": "consistent", "tolerance_kwh": 0.75, "meter_rounding": False}
    return "energy", _about(point, period, start) | measured | check | _IDENTITY | more


def validation(
    period, declared, delivered, point="P", provider="A", market="mfrr", start=START, **more
):
    """Pending if `delivered` is None. Both are changes in net offtake, in kWh."""
    is_pending = delivered is None
    verdict = "reliable" if delivered == declared else "partial" if delivered else "unreliable"
    whole = {"samples": 90, "telemetry_kwh": 25.0, "consumption_kwh": 25.0, "production_kwh": None}
    whole |= {"estimated": False, "tolerance_kwh": 0.75, "check": "consistent", "declared_kwh": 0.0}
    gap = {"samples": 60, "telemetry_kwh": None, "check": "incomplete"} if is_pending else {}
    amounts = {"provider": provider, "declared_kwh": declared, "delivered_kwh": delivered}
    event = {
        "baseline_kwh": 25.0,
        "measured_kwh": None if is_pending else 25.0 + delivered,
        "verdict": "pending" if is_pending else verdict,
        "reason": "telemetry_incomplete" if is_pending else None,
        "final": not is_pending,
        "late": False,
        "deadline": iso(start + timedelta(hours=22)),
        "previous": whole,
        "current": whole | gap | {"declared_kwh": declared},
        "declarations": [{"market": market, "side": "consumption", "id": None} | amounts],
        "declaration_count": 1,
        "rulebook": 2,
    }
    return "validations", _about(point, period, start) | amounts | event | _IDENTITY | more


def imbalance(period, kwh, point="P", provider="A", start=START):
    event = {"provider": provider, "imbalance_kwh": kwh, "final": True}
    return "imbalances", _about(point, period, start) | event | _IDENTITY


def progress(
    period, status, declared, projected, point="P", provider="A", market="mfrr", start=START, **more
):
    """Half way through an order up. The energies are positive, and `projected` may be None."""
    so_far = projected and projected / 2
    amounts = {"declared_kwh": declared, "delivered_so_far_kwh": so_far, "projected_kwh": projected}
    event = {name: kwh and -kwh for name, kwh in amounts.items()} | {
        "provider": provider,
        "as_of": at(period, 45, start),
        "samples": 45,
        "needed_kw": None if projected is None else 60.0,
        "status": status,
        "baseline_kwh": 25.0,
        "recent_kw": None if projected is None else 80.0,
        "last_sample_at": None if projected is None else at(period, 44, start),
        "pools": [{"provider": provider, "market": market, "direction": "up"} | amounts],
    }
    return "progress", _about(point, period, start) | event | _IDENTITY | more


def pool(period, ordered, delivered, provider="A", market="mfrr", start=START, **more):
    """Of orders up. Pending, with nothing declared, if `delivered` is None."""
    kwh, is_pending = delivered or 0.0, delivered is None
    event = {
        "provider": provider,
        "period_start": at(period, start=start),
        "market": market,
        "direction": "up",
        "ordered_kwh": ordered,
        "declared_kwh": kwh,
        "uncapped_kwh": kwh,
        "delivered_kwh": min(kwh, ordered),
        "imbalance_kwh": None if is_pending else min(kwh - ordered, 0),
        "status": "pending" if is_pending else "final",
        "final": not is_pending,
        "orders": 1,
        "declarations": int(not is_pending),
    }
    return "portfolio-imbalances", event | _IDENTITY | more


def reserve_response(period, point="P", provider="A", start=START):
    """An idle FCR unit."""
    event = {"provider": provider, "market": "fcr", "outcome": "short", "profile": "band"}
    event |= dict.fromkeys(("reason", "tolerances", "gain", "gain_window_s", "gain_finding"))
    event |= {"capacity_up_kw": 1000.0, "capacity_down_kw": 1000.0, "baseline_kw": 0.0}
    event |= {f"{name}_seconds": 900 for name in ("judged", "called", "outside")}
    for name, kwh in (("owed", 100.0), ("short", 100.0), ("delivered", 0.0)):
        event |= {f"{name}_up_kwh": kwh, f"{name}_down_kwh": 0.0}
    event |= {"worst_at": at(period, 0, start), "worst_kw": -400.0, "greatest_call_pct": 48.0}
    return "reserve-responses", _about(point, period, start) | event | _IDENTITY


def silence(period, point="P", start=START):
    since, due = at(period, start=start), iso(start + timedelta(hours=22))
    finding = {
        "kind": "silence",
        "text": f"Nothing since {since}.",
        "since": since,
        "deadline": due,
    }
    return "findings", _about(point, period, start) | {"findings": [finding]} | _IDENTITY


def accuracy(provider="A", month="2026-01"):
    figures = {"error_pct": 4.5, "passes": True, "failed_months": 0, "standing": "good"}
    sizes = {"points": 1, "periods": 8, "volume_kwh": 10.0, "worst_points": []}
    return "baseline-accuracy", {"provider": provider, "month": month} | figures | sizes | _IDENTITY


def rejected(offset, original="{", **more):
    place = {"topic": "flexmon.telemetry", "partition": 0, "offset": offset}
    quoted = {"original": original, "original_encoding": "utf-8", "original_bytes": len(original)}
    return "rejected", place | {"reason": "start: missing"} | quoted | more
