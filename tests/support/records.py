"""Builders for input records. Periods count from `START`."""

import json
from datetime import UTC, datetime, timedelta

START = datetime(2026, 1, 15, 10, tzinfo=UTC)
DEADLINE = datetime(2026, 1, 16, 8, tzinfo=UTC)


def iso(time):
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def ms(time):
    return round(time.timestamp() * 1000)


def at(period, slot=0, start=START):
    return iso(start + timedelta(minutes=15 * period, seconds=10 * slot))


def key(period, point="P", start=START):
    return f"{point}|{at(period, start=start)}"


def telemetry(period, power_kw, slot=0, point="P", start=START):
    record = {"metering_point": point, "start": at(period, slot, start), "power_kw": power_kw}
    return "telemetry", record


def steady(period, kw, **more):
    return telemetry(period, [kw] * 90, **more)


def sample(milliseconds, power_kw, point="P", start=START, **more):
    time = iso(start + timedelta(milliseconds=milliseconds))
    return "telemetry", {"metering_point": point, "start": time, "power_kw": power_kw, **more}


def reading(period, consumption=None, production=None, point="P", start=START, **more):
    given = {"consumption_kwh": consumption, "production_kwh": production, **more}
    record = {"metering_point": point, "period_start": at(period, start=start)}
    return "meter-readings", record | {k: v for k, v in given.items() if v is not None}


def declaration(period, kwh, side="consumption", market="mfrr", point="P", start=START, **more):
    record = {"metering_point": point, "period_start": at(period, start=start)}
    return "activations", record | {"market": market, "side": side, "energy_kwh": kwh, **more}


def baseline(period, consumption, production=0, **more):
    return "baselines", reading(period, consumption, production, **more)[1]


def forecast(period, kwh, **more):
    return "solar-forecasts", reading(period, production=kwh, **more)[1]


def agreement(provider="A", methodology=2, point="P", brps=("A-BRP", "P-BRP"), **more):
    record = {"metering_point": point, "provider": provider, "methodology": methodology}
    parties = {"provider_brp": brps[0], "point_brp": brps[1]}
    return "agreements", record | parties | {"valid_from": "2025-01-01T00:00:00+02:00", **more}


def order(period, kwh, price, market="mfrr", direction="up", provider="A", start=START, **more):
    record = {"provider": provider, "period_start": at(period, start=start), "market": market}
    return "orders", record | {
        "direction": direction,
        "energy_kwh": kwh,
        "price_eur_mwh": price,
        **more,
    }


def price(period, kind, eur_mwh, start=START):
    return "prices", {
        "period_start": at(period, start=start),
        "kind": kind,
        "price_eur_mwh": eur_mwh,
    }


def key_of(record):
    return record.get("metering_point") or record.get("provider") or record.get("kind", "frequency")


def encoded(record):
    return record if isinstance(record, bytes) else json.dumps(record).encode()


def pick(event, *fields):
    return tuple(event[field] for field in fields)


def without(events, *fields):
    return {k: {f: v for f, v in event.items() if f not in fields} for k, event in events.items()}
